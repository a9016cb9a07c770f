return commit(ARGV[1], draft_at(2), MICROSECOND)
