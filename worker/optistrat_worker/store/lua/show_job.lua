local owner, id = unpack(ARGV)
return read_job(id).owner == owner and shown(id, true)
