-- Renew the lease and show progress. Answers whether the attempt is still wanted.
local id, attempt, fraction, message = unpack(ARGV)
local job = read_job(id, 'attempt')
if job.attempt ~= attempt or not unfinished(job) then return 0 end
if job.status == 'running' then
  call('ZADD', key('running'), NOW + LEASE, id)
  call('HSET', job.key, 'fraction', fraction, 'message', message)
end
return 1
