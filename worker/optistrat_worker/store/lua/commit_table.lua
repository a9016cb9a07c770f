-- Add a table's last fields and give it its name. Answers 0 if Redis lost part of it on the way.
local draft, name, pins, seconds, fields = unpack(ARGV, 1, 5)
for i = 6, #ARGV, 2 do call('HSET', draft, ARGV[i], ARGV[i + 1]) end
local whole, known = call('HLEN', draft) == tonumber(fields), call('EXISTS', name) == 1
if known or not whole then
  call('UNLINK', draft)
  return known and 1 or 0
end
call('RENAME', draft, name)
if call('EXISTS', pins) == 1 then call('PERSIST', name) else call('EXPIRE', name, seconds) end
return 1
