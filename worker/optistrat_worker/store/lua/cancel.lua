local owner, id, remove = unpack(ARGV)
local job = read_job(id)
if job.owner ~= owner then return false end
if unfinished(job) then settle(id, 'cancelled', {}) end
local answer = shown(id, remove == '')
if remove ~= '' then
  call('UNLINK', job.key)
  call('ZREM', key('jobs', owner), id)
end
return answer
