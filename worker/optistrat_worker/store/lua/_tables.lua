-- A column lasts as long as the last of its holders: the tables that use it, and drafts still being written.
local function hold(owner, holder, digests, deadline)
  for _, digest in ipairs(digests) do
    local last = enter(key('holders', owner, digest), holder, deadline)
    set_deadline(owner, 'column:' .. digest, key('column', owner, digest), last)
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

-- Make a draft's tables, all or none. Answers with an error if one of their columns is not whole.
local function commit(owner, draft, order)
  for _, new in ipairs(draft.tables) do
    for _, digest in ipairs(new.columns) do
      local column = key('column', owner, digest)
      if call('HLEN', column) - 1 ~= tonumber(call('HGET', column, 'chunks')) then
        return redis.error_reply('MISSING ' .. digest)
      end
    end
  end
  prune(owner)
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

