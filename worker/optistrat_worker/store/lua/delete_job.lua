-- A result table that equal jobs share goes with the last of them.
local owner, id, with_tables = unpack(ARGV)
local job = read_job(id, 'outputs')
if job.owner ~= owner then return false end
if unfinished(job) then settle(id, 'cancelled', {}) end
set_deadline(owner, 'job:' .. id, job.key, 0)
for _, output in pairs(cjson.decode(job.outputs or '[]')) do
  local others = enter(key('makers', owner, output), 0, id) > 0
  if with_tables == '1' and not others then keep_table(owner, output, 0) end
end
return 1
