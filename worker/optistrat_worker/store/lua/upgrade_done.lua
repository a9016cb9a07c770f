call('HSET', key('state'), 'format', ARGV[1])
