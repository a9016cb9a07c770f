-- Add chunks of columns to a draft. A column is charged whole when its first chunk comes.
local owner, draft, milliseconds = unpack(ARGV, 1, 3)
local columns, digests, fresh = cjson.decode(ARGV[4]), {}, 0
for digest, column in pairs(columns) do
  table.insert(digests, digest)
  if call('EXISTS', key('column', owner, digest)) == 0 then fresh = fresh + column.bytes end
end
local fault = refusal(owner, fresh)
if fault then return fault end
for digest, column in pairs(columns) do
  call('HSETNX', key('column', owner, digest), 'chunks', column.chunks)
  charge(owner, 'column:' .. digest, column.bytes)
end
hold(owner, draft, digests, NOW + milliseconds)
for i = 5, #ARGV, 3 do call('HSETNX', key('column', owner, ARGV[i]), ARGV[i + 1], ARGV[i + 2]) end
