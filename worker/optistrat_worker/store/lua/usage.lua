return cjson.encode({
  worker_alive = NOW - (call('HGET', key('line'), 'swept') or 0) < WORKER_SILENCE,
  queued = call('ZCARD', key('queued')),
  running = call('ZCARD', key('running')),
  buckets = BUCKETS,
  counters = call('HGETALL', key('metrics')),
})
