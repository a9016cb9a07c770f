-- What an owner has stored, and the largest of its newer tables.
local owner = ARGV[1]
prune(owner)
local largest, most = false, 0
for _, id in ipairs(call('ZRANGE', key('tables', owner), -5000, -1)) do
  local bytes = tonumber(call('HGET', key('table', owner, id), 'bytes')) or 0
  if bytes > most then largest, most = id, bytes end
end
return {
  call('ZCARD', key('tables', owner)), size_of(owner, 'tables'),
  call('ZCARD', key('jobs', owner)), size_of(owner, 'jobs'),
  largest and described(owner, largest),
}
