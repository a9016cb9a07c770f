-- Record a job: answered from the cache, behind an equal job in flight, or in line for a worker.
local new, request = cjson.decode(ARGV[1]), ARGV[2]
local job = {id = new.id, key = key('job', new.id), owner = new.owner}
local repeat_key = new.idempotency_key ~= '' and key('idempotency', new.owner, new.idempotency_key)

if repeat_key then
  local earlier = call('HMGET', repeat_key, 'fingerprint', 'job')
  if earlier[1] and earlier[1] ~= new.fingerprint then return {'conflict'} end
  if earlier[1] and call('EXISTS', key('job', earlier[2])) == 1 then
    return {'recorded', shown(earlier[2], true)}
  end
end

local function cached_job()
  local id = call('GET', key('cache', new.cache_key))
  local earlier = id and read_job(id, 'result', 'outputs')
  if not (earlier and earlier.result) then return nil end
  for _, output in pairs(cjson.decode(earlier.outputs)) do
    if call('EXISTS', key('table', new.owner, output)) == 0 then return nil end
  end
  return earlier
end

local hit = cached_job()
if not hit and call('SCARD', key('queued', new.owner)) >= new.queue_limit then return {'queue_full'} end

local inputs, order = cjson.encode(new.inputs), clock[1] .. string.format('%06d', clock[2])
call('HSET', job.key, 'owner', new.owner, 'kind', new.kind, 'request', request, 'inputs', inputs,
  'cache_key', new.cache_key, 'version', new.version, 'request_id', new.request_id,
  'created', NOW, 'order', order, 'attempt', 0)
list_job(job, order)
for _, oldest in ipairs(call('ZRANGE', key('jobs', new.owner), 0, 1)) do
  if call('EXISTS', key('job', oldest)) == 0 then call('ZREM', key('jobs', new.owner), oldest) end
end
if repeat_key then
  call('HSET', repeat_key, 'fingerprint', new.fingerprint, 'job', new.id)
  call('EXPIRE', repeat_key, RETENTION)
end
count('submitted')

if hit then
  call('HSET', job.key, 'status', 'succeeded', 'cached', 1, 'started', NOW, 'finished', NOW,
    'fraction', 1, 'message', '', 'result', hit.result, 'outputs', hit.outputs)
  call('EXPIRE', job.key, RETENTION)
  call('SET', key('cache', new.cache_key), new.id, 'EX', RETENTION)
  unpin_tables(job, inputs)
  unpin_tables(job, hit.outputs)
  count('cache_hits')
  count('ended succeeded')
  return {'recorded', shown(new.id, true)}
end

pin_tables(job, inputs)
if call('RPUSH', key('flight', new.cache_key), new.id) > 1 then
  call('HSET', job.key, 'status', 'queued', 'fraction', 0, 'message', 'Waiting for an equal job')
  call('SADD', key('queued', new.owner), new.id)
  return {'recorded', shown(new.id)}
end
enqueue(job, NOW)
call('ZADD', key('untried'), NOW, new.id)
return {'queued', shown(new.id)}
