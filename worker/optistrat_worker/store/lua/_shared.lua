-- Times are milliseconds on the clock of Redis, so that machines need not agree.
-- docs/architecture.md lists the keys.
local call = redis.call
local clock = call('TIME')
local NOW = clock[1] * 1000 + math.floor(clock[2] / 1000)
local WORKER_SILENCE = 4000
local BUCKETS = {0.01, 0.1, 1, 10, 60, 600}

local function key(...) return PREFIX .. table.concat({...}, ':') end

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

local function count(name, amount) call('HINCRBY', key('metrics'), name, amount or 1) end

local function observe(name, milliseconds)
  local bucket = '+Inf'
  for i = #BUCKETS, 1, -1 do
    if milliseconds <= BUCKETS[i] * 1000 then bucket = BUCKETS[i] end
  end
  count(name .. ' ' .. bucket)
  count(name .. ' sum', milliseconds)
end

-- Put a job in line for a worker. `sent` is when its message went out: 0 leaves that to the sweeper.
local function enqueue(job, sent)
  call('HSET', job.key, 'status', 'queued', 'fraction', 0, 'message', 'Waiting for a worker')
  call('ZADD', key('queued'), sent, job.id)
  call('SADD', key('queued', job.owner), job.id)
end

local function dequeue(job)
  call('ZREM', key('queued'), job.id)
  call('ZREM', key('untried'), job.id)
  call('SREM', key('queued', job.owner), job.id)
end

-- A table has no time to live while an unfinished job needs it.
local function pin_tables(job, inputs)
  for _, id in pairs(cjson.decode(inputs)) do
    call('SADD', key('pins', job.owner, id), job.id)
    call('PERSIST', key('table', job.owner, id))
  end
end

local function unpin_tables(job, inputs)
  for _, id in pairs(cjson.decode(inputs)) do
    local pins = key('pins', job.owner, id)
    call('SREM', pins, job.id)
    if call('EXISTS', pins) == 0 then call('EXPIRE', key('table', job.owner, id), RETENTION) end
  end
end

local function list_job(job, order)
  call('ZADD', key('jobs', job.owner), order, job.id)
  call('EXPIRE', key('jobs', job.owner), RETENTION)
end

local function close(id, status, fields)
  local job = read_job(id, 'inputs', 'order')
  call('HSET', job.key, 'status', status, 'finished', NOW, 'message', '', unpack(fields))
  if status == 'succeeded' then call('HSET', job.key, 'fraction', 1) end
  call('EXPIRE', job.key, RETENTION)
  list_job(job, job.order)
  dequeue(job)
  call('ZREM', key('running'), id)
  unpin_tables(job, job.inputs)
  call('XADD', key('ended', id), '*', 'status', status)
  call('EXPIRE', key('ended', id), 60)
  count('ended ' .. status)
end

-- End a job. Equal jobs in flight wait behind it: they share its ending, unless it was cancelled.
local function settle(id, status, fields)
  local cache_key = call('HGET', key('job', id), 'cache_key')
  local flight = key('flight', cache_key)
  local led = call('LINDEX', flight, 0) == id
  call('LREM', flight, 0, id)
  close(id, status, fields)
  if not led then return end
  if status == 'cancelled' then
    local heir = call('LINDEX', flight, 0)
    if heir then
      enqueue(read_job(heir), 0)
      call('ZADD', key('untried'), NOW, heir)
    end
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

local function attempt_of(id)
  return call('HMGET', key('job', id), 'attempt', 'owner', 'kind', 'request', 'inputs', 'request_id', 'version')
end

