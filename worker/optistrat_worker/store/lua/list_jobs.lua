local owner, first, last = unpack(ARGV)
local jobs, page = key('jobs', owner), {}
prune(owner)
for _, id in ipairs(call('ZRANGE', jobs, first, last, 'REV')) do
  if read_job(id).status then table.insert(page, shown(id)) end
end
return {page, call('ZCARD', jobs)}
