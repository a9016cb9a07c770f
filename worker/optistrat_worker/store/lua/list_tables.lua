local owner, first, last = unpack(ARGV)
local tables, page = key('tables', owner), {}
prune(owner)
for _, id in ipairs(call('ZRANGE', tables, first, last, 'REV')) do page[#page + 1] = described(owner, id) or nil end
return {page, call('ZCARD', tables), size_of(owner, 'tables')}
