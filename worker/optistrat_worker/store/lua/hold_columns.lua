-- Keep a draft's columns for so much longer; 0 lets them go.
local owner, draft, milliseconds, digests = unpack(ARGV)
hold(owner, draft, cjson.decode(digests), milliseconds == '0' and 0 or NOW + milliseconds)
