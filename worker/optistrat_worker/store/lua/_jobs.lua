local function read_job(id, ...)
  local names, job = {'owner', 'status', ...}, {id = id, key = key('job', id)}
  for i, value in ipairs(call('HMGET', job.key, unpack(names))) do job[names[i]] = value end
  return job
end

local function unfinished(job) return job.status == 'queued' or job.status == 'running' end

-- What the API shows of a job. The result is apart, as the JSON text that it was stored as.
local function shown(id, with_result)
  local job = read_job(id, 'kind', 'cached', 'fraction', 'message', 'created', 'started', 'finished', 'error')
  return {cjson.encode(job), with_result and call('HGET', job.key, 'result')}
end

local function attempt_of(id)
  local job, tables = read_job(id, 'attempt', 'kind', 'request', 'inputs', 'request_id', 'version'), {}
  for _, input in pairs(cjson.decode(job.inputs)) do tables[#tables + 1] = described(job.owner, input) or nil end
  return {{id, job.attempt, job.owner, job.kind, job.request, job.inputs, job.request_id, job.version}, tables}
end

-- Enter a job in its owner's list and ledger, and among the `makers` of its tables, which equal jobs share.
local function keep_job(id, deadline)
  local job = read_job(id, 'order', 'outputs')
  charge(job.owner, 'job:' .. id, call('HSTRLEN', job.key, 'request') + call('HSTRLEN', job.key, 'result'))
  call('ZADD', key('jobs', job.owner), job.order, id)
  set_deadline(job.owner, 'job:' .. id, job.key, deadline)
  for _, output in pairs(cjson.decode(job.outputs or '[]')) do
    enter(key('makers', job.owner, output), deadline, id)
  end
end

local sent = 0

-- Tell Celery's workers that a job waits. They tell messages apart by their ids.
local function send_message()
  sent = sent + 1
  call('LPUSH', MESSAGES, (MESSAGE:gsub('{ID}', MICROSECOND .. '-' .. sent)))
end

local function enqueue(id)
  local job = read_job(id, 'order')
  call('HSET', job.key, 'status', 'queued', 'fraction', 0, 'message', 'Waiting for a worker')
  call('ZREM', key('running'), id)
  call('ZADD', key('queued'), NOW, id)
  call('SADD', key('queued', job.owner), id)
  call('ZADD', key('line', job.owner), job.order, id)
  call('SADD', key('waiting'), job.owner)
  send_message()
  return job
end

local function enqueue_untried(id) call('ZADD', key('untried', enqueue(id).owner), NOW, id) end

local function dequeue(job)
  call('ZREM', key('queued'), job.id)
  call('SREM', key('queued', job.owner), job.id)
  call('ZREM', key('untried', job.owner), job.id)
  call('ZREM', key('line', job.owner), job.id)
  if call('EXISTS', key('line', job.owner)) == 0 then call('SREM', key('waiting'), job.owner) end
end

-- The owners who have jobs in line: first those with the least `load`, then those whom `lane` served longest ago.
local function in_turn(lane, load)
  local owners, served = call('SMEMBERS', key('waiting')), {}
  for _, owner in ipairs(owners) do served[owner] = tonumber(call('HGET', key('state'), lane .. ' ' .. owner)) or 0 end
  table.sort(owners, function(a, b)
    if load[a] ~= load[b] then return (load[a] or 0) < (load[b] or 0) end
    return served[a] < served[b]
  end)
  return owners
end

local function note_turn(lane, owner) call('HSET', key('state'), lane .. ' ' .. owner, MICROSECOND) end

-- Take on an unfinished job. It needs a worker, unless an equal job is in flight.
local function open(id)
  local job = read_job(id, 'inputs', 'cache_key')
  keep_job(id, FOREVER)
  for _, input in pairs(cjson.decode(job.inputs)) do
    call('SADD', key('pins', job.owner, input), id)
    renew_table(job.owner, input)
  end
  if call('RPUSH', key('flight', job.cache_key), id) == 1 then return enqueue_untried(id) end
  call('HSET', job.key, 'status', 'queued', 'fraction', 0, 'message', 'Waiting for an equal job')
  call('SADD', key('queued', job.owner), id)
end

local function close(id, status, fields)
  local job = read_job(id, 'inputs')
  call('HSET', job.key, 'status', status, 'finished', NOW, 'message', '', unpack(fields))
  if status == 'succeeded' then call('HSET', job.key, 'fraction', 1) end
  keep_job(id, NOW + RETENTION)
  dequeue(job)
  call('ZREM', key('running'), id)
  for _, input in pairs(cjson.decode(job.inputs)) do
    call('SREM', key('pins', job.owner, input), id)
    renew_table(job.owner, input)
  end
  call('XADD', key('ended', id), '*', 'status', status)
  call('PEXPIRE', key('ended', id), math.min(60000, RETENTION))
  count('ended ' .. status)
end

-- End a job. Equal jobs in flight wait behind it: they share its ending, unless it was cancelled.
local function settle(id, status, fields)
  local flight = key('flight', call('HGET', key('job', id), 'cache_key'))
  local led = call('LINDEX', flight, 0) == id
  call('LREM', flight, 0, id)
  close(id, status, fields)
  if not led then return end
  if status == 'cancelled' then
    local heir = call('LINDEX', flight, 0)
    if heir then enqueue_untried(heir) end
    return
  end
  for _, follower in ipairs(call('LRANGE', flight, 0, -1)) do
    close(follower, status, fields)
    if status == 'succeeded' then
      call('HSET', key('job', follower), 'cached', 1, 'started', NOW)
      count('cache_hits')
    end
  end
  call('DEL', flight)
end

