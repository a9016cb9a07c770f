local owner, id = unpack(ARGV)
local job = read_job(id, 'request')
return job.owner == owner and job.request
