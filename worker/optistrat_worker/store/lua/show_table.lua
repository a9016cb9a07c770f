return described(unpack(ARGV))
