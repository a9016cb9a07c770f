-- Times are milliseconds on the clock of Redis, so that machines need not agree.
-- docs/internals/service.md lists the keys.
local call = redis.call
local clock = call('TIME')
local NOW = clock[1] * 1000 + math.floor(clock[2] / 1000)
local MICROSECOND = clock[1] .. string.format('%06d', clock[2])
local FOREVER = 2 ^ 52
local WORKER_SILENCE = 4000
local BUCKETS = {0.01, 0.1, 1, 10, 60, 600}

local function key(sort, first, second)
  if second then return PREFIX .. sort .. ':' .. first .. ':' .. second end
  return first and PREFIX .. sort .. ':' .. first or PREFIX .. sort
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

-- A deadline in the past deletes the key.
local function expire_at(name, deadline)
  if deadline >= FOREVER then call('PERSIST', name) else call('PEXPIREAT', name, deadline) end
end

local function last_score(name) return tonumber(call('ZRANGE', name, -1, -1, 'WITHSCORES')[2]) or 0 end

-- Enter pairs of a deadline and a member in a set that forgets each then, and goes with the last.
-- Answers when that is.
local function enter(name, ...)
  call('ZADD', name, ...)
  call('ZREMRANGEBYSCORE', name, 0, NOW)
  local last = last_score(name)
  expire_at(name, last)
  return last
end

