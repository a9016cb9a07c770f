-- Start a draft as a copy of some columns of a table. Answers false if that table is gone.
local parent, draft, seconds = unpack(ARGV, 1, 3)
if call('COPY', parent, draft, 'REPLACE') == 0 then return false end
call('EXPIRE', draft, seconds)
local kept = {}
for i = 4, #ARGV do kept[ARGV[i]] = true end
for _, field in ipairs(call('HKEYS', draft)) do
  if not kept[string.match(field, '^[^:]*')] then call('HDEL', draft, field) end
end
return 1
