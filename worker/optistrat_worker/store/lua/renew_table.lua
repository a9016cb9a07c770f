-- A table is sent again: it is now the newest, and takes the file's name if one is given.
local owner, id, source = unpack(ARGV)
if not renew_table(owner, id) then return false end
call('ZADD', key('tables', owner), MICROSECOND, id)
if source ~= '' then call('HSET', key('table', owner, id), 'name', source, 'source', source) end
return 1
