-- Only the current attempt may end a job. Answers whether its outcome stands.
local id, attempt, milliseconds, status, document = unpack(ARGV)
local job = read_job(id, 'attempt', 'cache_key', 'created', 'started')
if job.attempt ~= attempt then return 0 end
if not unfinished(job) then return job.status == status and 1 or 0 end
if not job.started then
  call('HSET', job.key, 'started', NOW - milliseconds)
  observe('wait', math.max(0, NOW - milliseconds - job.created))
end
observe('run', tonumber(milliseconds))
if status == 'failed' then
  count('failed ' .. ARGV[6])
  settle(id, status, {'error', document})
else
  local outputs, cacheable = ARGV[6], ARGV[7]
  unpin_tables(job, outputs)  -- Saved as provisional, they now get their full time to live.
  settle(id, status, {'result', document, 'outputs', outputs})
  if cacheable == '1' then call('SET', key('cache', job.cache_key), id, 'EX', RETENTION) end
end
return 1
