-- Put the jobs of a worker that was stopped on purpose back in line. No attempt counts as lost.
for _, id in ipairs(call('ZRANGE', key('running'), 0, -1)) do
  if read_job(id, 'worker').worker == ARGV[1] then enqueue(id) end
end
