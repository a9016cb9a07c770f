local stored = {tables = 0, jobs = 0}
for _, owner in ipairs(call('ZRANGE', key('owners'), 0, -1)) do
  prune(owner)
  for sort, bytes in pairs(stored) do stored[sort] = bytes + size_of(owner, sort) end
end
local used, capacity = memory()
return cjson.encode({
  worker_alive = NOW - (call('HGET', key('state'), 'swept') or 0) < WORKER_SILENCE,
  writable = WRITABLE,
  queued = call('ZCARD', key('queued')),
  running = call('ZCARD', key('running')),
  stored = stored,
  memory_used = used,
  memory_limit = capacity,
  buckets = BUCKETS,
  counters = call('HGETALL', key('metrics')),
})
