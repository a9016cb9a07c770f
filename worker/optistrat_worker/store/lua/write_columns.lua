return write(ARGV[1], draft_at(2))
