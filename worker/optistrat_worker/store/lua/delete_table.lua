return keep_table(ARGV[1], ARGV[2], 0)
