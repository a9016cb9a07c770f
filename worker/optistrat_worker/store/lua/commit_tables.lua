return commit(ARGV[1], cjson.decode(ARGV[2]), MICROSECOND)
