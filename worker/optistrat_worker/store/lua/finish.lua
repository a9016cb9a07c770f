-- Only the current attempt may end a job. Answers whether its outcome stands.
local id, attempt, milliseconds, status, document = unpack(ARGV)
local job = read_job(id, 'attempt', 'cache_key', 'created', 'started')
if job.attempt ~= attempt then return 0 end
if not unfinished(job) then return job.status == status and 1 or 0 end
local fields = {'error', document}
if status == 'failed' then
  count('failed ' .. ARGV[6])
else
  local cacheable, draft, outputs = ARGV[6], draft_at(7), {}
  local bytes = #document * call('LLEN', key('flight', job.cache_key))  -- Each equal job gets a copy.
  local fault = bytes >= LARGE and refusal(job.owner, bytes) or commit(job.owner, draft, MICROSECOND)
  if fault then return fault end
  for i, new in ipairs(draft.tables) do outputs[i] = new.id end
  fields = {'result', document, 'outputs', cjson.encode(outputs)}
  if cacheable == '1' then call('SET', key('cache', job.cache_key), id, 'PX', RETENTION) end
end
if not job.started then
  call('HSET', job.key, 'started', NOW - milliseconds)
  observe('wait', math.max(0, NOW - milliseconds - job.created))
end
observe('run', tonumber(milliseconds))
settle(id, status, fields)
return 1
