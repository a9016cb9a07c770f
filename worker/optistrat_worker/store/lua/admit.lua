-- Count a request in its owner's minute. Answers the milliseconds to wait, or 0.
local counter, limit = key('requests', ARGV[1]), tonumber(ARGV[2])
local seen = call('INCR', counter)
if seen == 1 then call('EXPIRE', counter, 60) end
return seen > limit and math.max(1, call('PTTL', counter)) or 0
