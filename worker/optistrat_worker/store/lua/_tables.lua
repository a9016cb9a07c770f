-- A column lasts as long as the last of its holders: the tables that use it, and drafts still being written.
-- One script often changes several holders of a column, so they are written once, as it ends.
local holds = {}

local function hold(owner, holder, digests, deadline)
  for _, digest in ipairs(digests) do
    local name = key('holders', owner, digest)
    holds[name] = holds[name] or {owner = owner, digest = digest}
    table.insert(holds[name], deadline)
    table.insert(holds[name], holder)
  end
end

local function close_holds()
  for name, held in pairs(holds) do
    local last = enter(name, unpack(held))
    set_deadline(held.owner, 'column:' .. held.digest, key('column', held.owner, held.digest), last)
  end
end

-- Answers whether there is such a table. A deadline of 0 deletes it.
local function keep_table(owner, id, deadline)
  local name = key('table', owner, id)
  local digests = call('HGET', name, 'columns')
  if not digests then return false end
  -- A deadline that would hardly move is not worth a write to every column.
  local gain = deadline - (tonumber(call('ZSCORE', key('deadlines', owner), 'table:' .. id)) or -FOREVER)
  if gain < 0 or gain > RETENTION / 10000 then
    hold(owner, id, cjson.decode(digests), deadline)
    set_deadline(owner, 'table:' .. id, name, deadline)
  end
  return true
end

-- A table has no deadline while an unfinished job needs it.
local function renew_table(owner, id)
  local pinned = call('EXISTS', key('pins', owner, id)) == 1
  return keep_table(owner, id, pinned and FOREVER or NOW + RETENTION)
end

-- A draft comes as ARGV[first], and after it a digest, a number and the cells of each chunk in its batch.
local function draft_at(first)
  local draft = cjson.decode(ARGV[first])
  draft.first_chunk = first + 1
  return draft
end

-- Write a draft's batch, or answer with an error. A column is charged whole when its first chunk comes.
local function write(owner, draft)
  prune(owner)
  local digests, fresh, bytes = {}, {}, 0
  for digest, column in pairs(draft.batch) do
    table.insert(digests, digest)
    if size_of(owner, 'column:' .. digest) == 0 then fresh[digest], bytes = true, bytes + column.bytes end
  end
  local fault = refusal(owner, bytes)
  if fault then return fault end
  for digest, column in pairs(draft.batch) do
    call('HSETNX', key('column', owner, digest), 'chunks', column.chunks)
    if fresh[digest] then charge(owner, 'column:' .. digest, column.bytes) end
  end
  hold(owner, draft.id, digests, NOW + draft.milliseconds)
  for i = draft.first_chunk, #ARGV, 3 do call('HSETNX', key('column', owner, ARGV[i]), ARGV[i + 1], ARGV[i + 2]) end
end

-- Write a draft's last batch and make its tables, all or none. Answers with an error if a column is not whole.
local function commit(owner, draft, order)
  local fault = write(owner, draft)
  if fault then return fault end
  for _, new in ipairs(draft.tables) do
    for _, digest in ipairs(new.columns) do
      local column = key('column', owner, digest)
      if call('HLEN', column) - 1 ~= tonumber(call('HGET', column, 'chunks')) then
        return redis.error_reply('MISSING ' .. digest)
      end
    end
  end
  for _, new in ipairs(draft.tables) do
    local name = key('table', owner, new.id)
    if call('EXISTS', name) == 0 then
      charge(owner, 'table:' .. new.id, #new.meta)
      local bytes = size_of(owner, 'table:' .. new.id)
      for _, digest in ipairs(new.columns) do bytes = bytes + size_of(owner, 'column:' .. digest) end
      call('HSET', name, 'meta', new.meta, 'columns', cjson.encode(new.columns), 'bytes', bytes,
        'name', new.name, 'source', new.source)
      call('ZADD', key('tables', owner), order, new.id)
    end
    renew_table(owner, new.id)
  end
  hold(owner, draft.id, draft.columns, 0)
end

local function described(owner, id)
  local fields = call('HMGET', key('table', owner, id), 'meta', 'name', 'source', 'bytes')
  return fields[1] and {id, unpack(fields)}
end

