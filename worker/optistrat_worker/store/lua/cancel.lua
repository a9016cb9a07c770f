local owner, id = unpack(ARGV)
local job = read_job(id)
if job.owner ~= owner then return false end
if unfinished(job) then settle(id, 'cancelled', {}) end
return shown(id, true)
