-- A result table that equal jobs share goes with the last of them.
local owner, id, with_tables = unpack(ARGV)
local job = read_job(id, 'outputs')
if job.owner ~= owner then return false end
if unfinished(job) then settle(id, 'cancelled', {}) end
set_deadline(owner, 'job:' .. id, job.key, 0)

local function of_another_job(output)
  for _, field in ipairs(call('HKEYS', key('table', owner, output))) do
    if field:find('^job_') and call('EXISTS', key('job', field)) == 1 then return true end
  end
  return false
end

for _, output in pairs(cjson.decode(job.outputs or '[]')) do
  call('HDEL', key('table', owner, output), id)
  if with_tables == '1' and not of_another_job(output) then keep_table(owner, output, 0) end
end
return 1
