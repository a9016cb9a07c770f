-- Take back jobs whose lease lapsed, and send again the messages that were lost. Answers how many.
local attempts, lost_problem, host = tonumber(ARGV[1]), ARGV[2], ARGV[3]
local DELIVERY, BATCH = 2000, 200
local swept = call('HGET', key('state'), 'swept')
call('HSET', key('state'), 'swept', NOW)
call('SET', key('host', host), 1, 'PX', math.max(WORKER_SILENCE, LEASE))

-- After a silence Redis itself may have been away, and a healthy worker could not renew its lease.
if NOW - (swept or 0) > math.min(WORKER_SILENCE, LEASE * 0.75) then
  for _, id in ipairs(call('ZRANGE', key('running'), 0, -1)) do
    call('ZADD', key('running'), NOW + LEASE, id)
  end
end

for _, id in ipairs(call('ZRANGE', key('running'), '-inf', NOW, 'BYSCORE', 'LIMIT', 0, BATCH)) do
  count('leases_lapsed')
  if call('HINCRBY', key('job', id), 'lost', 1) >= attempts then
    count('failed worker_lost')
    settle(id, 'failed', {'error', lost_problem})
  else
    enqueue(id)
  end
end

-- Any message serves any job, so it is enough that there are as many.
local overdue = call('ZCOUNT', key('queued'), '-inf', NOW - DELIVERY)
local missing = math.max(0, math.min(BATCH, overdue - call('LLEN', MESSAGES)))
for _ = 1, missing do send_message() end
return missing
