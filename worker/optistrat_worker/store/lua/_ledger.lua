-- An owner's ledger has the size and the deadline of each item: `job:ID`, `table:ID` or `column:DIGEST`.
-- Redis expires the items by itself, and the ledger catches up when it is next used.
local OVERHEAD, LARGE = 500, 2 ^ 16
local KEY_SHARE = 0.75  -- Of Redis's memory, where no quota is set.
local TABLE_SHARE = 0.9  -- The rest is left free, so that jobs can still run and end.

local function size_of(owner, item) return tonumber(call('HGET', key('sizes', owner), item)) or 0 end

local function resize(owner, item, bytes)
  local growth = bytes - size_of(owner, item)
  if growth == 0 then return end
  call('HINCRBY', key('sizes', owner), item:find('^job:') and 'jobs' or 'tables', growth)
  call('HSET', key('sizes', owner), item, bytes)
end

local function charge(owner, item, bytes) resize(owner, item, bytes + OVERHEAD) end

local function prune(owner)
  if not WRITABLE then return end
  for _, item in ipairs(call('ZRANGE', key('deadlines', owner), 0, NOW, 'BYSCORE')) do
    local sort, id = item:match('(%a+):(.*)')
    resize(owner, item, 0)
    call('HDEL', key('sizes', owner), item)
    call('ZREM', key('deadlines', owner), item)
    if sort ~= 'column' then call('ZREM', key(sort .. 's', owner), id) end
  end
end

local changed = {}

local function set_deadline(owner, item, name, deadline)
  expire_at(name, deadline)
  call('ZADD', key('deadlines', owner), deadline, item)
  changed[owner] = true
end

-- A ledger and its lists last as long as their last item.
local function close_ledgers()
  for owner in pairs(changed) do
    prune(owner)
    local last = last_score(key('deadlines', owner))
    for _, name in ipairs({'sizes', 'deadlines', 'tables', 'jobs'}) do expire_at(key(name, owner), last) end
    enter(key('owners'), last, owner)
  end
end

-- What Redis uses and may use: both 0 if our user has no right to ask.
local function memory()
  local info = redis.pcall('INFO', 'memory')
  local function fact(name) return type(info) == 'string' and tonumber(info:match('\n' .. name .. ':(%d+)')) or 0 end
  return fact('used_memory') - fact('mem_not_counted_for_evict'), fact('maxmemory')
end

-- The error to answer with, if the owner may not add so many bytes.
local function refusal(owner, bytes)
  if UPGRADING or bytes == 0 then return nil end
  local by_share = QUOTA == 0 and owner ~= LOCAL_OWNER
  local used, capacity = 0, 0
  if by_share or bytes >= LARGE then used, capacity = memory() end
  local quota = by_share and math.floor(KEY_SHARE * capacity) or QUOTA
  if quota > 0 then prune(owner) end
  if quota > 0 and size_of(owner, 'tables') + size_of(owner, 'jobs') + bytes > quota then
    return redis.error_reply('QUOTA ' .. quota)
  end
  if bytes >= LARGE and capacity > 0 and used + bytes > TABLE_SHARE * capacity then
    return redis.error_reply('OOM The rest is for jobs')
  end
end

