-- Start the next attempt at a queued job, under a lease.
local id = ARGV[1]
local sent = call('ZSCORE', key('queued'), id)
if not sent then return false end
local job = read_job(id, 'created')
dequeue(job)
call('ZADD', key('running'), NOW + LEASE, id)
call('HSET', job.key, 'status', 'running', 'started', NOW, 'message', 'Starting')
if call('HINCRBY', job.key, 'attempt', 1) == 1 then observe('wait', NOW - job.created) end
call('HSET', key('line'), 'claimed', NOW, 'reached', sent)
return {id, attempt_of(id)}
