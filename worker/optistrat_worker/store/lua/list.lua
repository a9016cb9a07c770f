local owner, first, last = unpack(ARGV)
local jobs, page = key('jobs', owner), {}
for _, id in ipairs(call('ZRANGE', jobs, first, last, 'REV')) do
  if read_job(id).status then table.insert(page, shown(id)) else call('ZREM', jobs, id) end
end
return {page, call('ZCARD', jobs)}
