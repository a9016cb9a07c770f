-- Start the next attempt at the oldest job of the owner whose turn it is, under a lease.
local running = {}
for _, id in ipairs(call('ZRANGE', key('running'), 0, -1)) do
  local owner = read_job(id).owner
  running[owner] = (running[owner] or 0) + 1
end
local owner = in_turn('pool', running)[1]
if not owner then return false end
local job = read_job(call('ZRANGE', key('line', owner), 0, 0)[1], 'created')
dequeue(job)
note_turn('pool', owner)
call('ZADD', key('running'), NOW + LEASE, job.id)
call('HSET', job.key, 'status', 'running', 'started', NOW, 'message', 'Starting', 'worker', ARGV[1])
if call('HINCRBY', job.key, 'attempt', 1) == 1 then observe('wait', NOW - job.created) end
call('HSET', key('state'), 'claimed', NOW)
return attempt_of(job.id)
