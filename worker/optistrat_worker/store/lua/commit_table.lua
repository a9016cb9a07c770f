-- Give a fully written table its name. Answers 0 if Redis lost part of it on the way.
local draft, name, pins, fields = unpack(ARGV)
if call('EXISTS', name) == 1 then
  call('UNLINK', draft)
  return 1
end
if call('HLEN', draft) ~= tonumber(fields) then return 0 end
call('RENAME', draft, name)
if call('EXISTS', pins) == 1 then call('PERSIST', name) else call('EXPIRE', name, RETENTION) end
return 1
