-- Take back jobs whose lease lapsed, and answer with the jobs whose message must be sent again.
local attempts, lost_problem = tonumber(ARGV[1]), ARGV[2]
local DELIVERY, BATCH = 2000, 200
local line = call('HMGET', key('line'), 'swept', 'reached')
call('HSET', key('line'), 'swept', NOW)

-- After a silence Redis itself may have been away, and a healthy worker could not renew its lease.
if NOW - (line[1] or 0) > math.min(WORKER_SILENCE, LEASE * 0.75) then
  for _, id in ipairs(call('ZRANGE', key('running'), 0, -1)) do
    call('ZADD', key('running'), NOW + LEASE, id)
  end
end

for _, id in ipairs(call('ZRANGE', key('running'), '-inf', NOW, 'BYSCORE', 'LIMIT', 0, BATCH)) do
  local job = read_job(id, 'attempt')
  count('leases_lapsed')
  if tonumber(job.attempt) >= attempts then
    count('failed worker_lost')
    settle(id, 'failed', {'error', lost_problem})
  else
    call('ZREM', key('running'), id)
    enqueue(job, 0)
  end
end

-- Messages are taken in order, so one is lost if none is left or if a later one has been claimed.
local overdue = NOW - DELIVERY
if call('LLEN', MESSAGES) > 0 then overdue = math.max(0, math.min(overdue, (line[2] or 0) - DELIVERY)) end
local lost = call('ZRANGE', key('queued'), '-inf', overdue, 'BYSCORE', 'LIMIT', 0, BATCH)
for _, id in ipairs(lost) do call('ZADD', key('queued'), NOW, id) end
return lost
