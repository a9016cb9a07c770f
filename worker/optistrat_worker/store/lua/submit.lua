-- Record a job: answered from the cache, behind an equal job in flight, or in line for a worker.
local new, request = cjson.decode(ARGV[1]), ARGV[2]
local name = key('job', new.id)
local repeat_key = new.idempotency_key ~= '' and key('idempotency', new.owner, new.idempotency_key)

if repeat_key then
  local earlier = call('HMGET', repeat_key, 'fingerprint', 'job')
  if earlier[1] and earlier[1] ~= new.fingerprint then
    local version = read_job(earlier[2], 'version').version
    return {'conflict', version and version ~= new.version and earlier[2]}
  end
  if earlier[1] and call('EXISTS', key('job', earlier[2])) == 1 then
    return {'recorded', shown(earlier[2], true)}
  end
end

for field, id in pairs(new.inputs) do
  if call('EXISTS', key('table', new.owner, id)) == 0 then return {'no_table', field} end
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
local fault = refusal(new.owner, #request + (hit and #hit.result or 0))
if fault then return fault end

call('HSET', name, 'owner', new.owner, 'kind', new.kind, 'request', request, 'inputs', cjson.encode(new.inputs),
  'cache_key', new.cache_key, 'version', new.version, 'request_id', new.request_id,
  'created', NOW, 'order', MICROSECOND, 'attempt', 0)
if repeat_key then
  call('HSET', repeat_key, 'fingerprint', new.fingerprint, 'job', new.id)
  call('PEXPIRE', repeat_key, RETENTION)
end
count('submitted')
if not hit then
  open(new.id)
  return {'recorded', shown(new.id)}
end

call('HSET', name, 'status', 'succeeded', 'cached', 1, 'started', NOW, 'finished', NOW,
  'fraction', 1, 'message', '', 'result', hit.result, 'outputs', hit.outputs)
keep_job(new.id, NOW + RETENTION)
call('SET', key('cache', new.cache_key), new.id, 'PX', RETENTION)
for _, ids in ipairs({new.inputs, cjson.decode(hit.outputs)}) do
  for _, id in pairs(ids) do renew_table(new.owner, id) end
end
count('cache_hits')
count('ended succeeded')
return {'recorded', shown(new.id, true)}
