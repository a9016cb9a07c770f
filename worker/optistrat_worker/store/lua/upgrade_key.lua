-- Move a key of format 1 that is no table. Lists, pins and queues follow from the jobs; the cache starts empty.
local old, sort, id = ARGV[1], ARGV[2]:match('([^:]*):?(.*)')
local deadline = call('PEXPIRETIME', old)
local kept = sort == 'job' or sort == 'idempotency' or sort == 'metrics'
if not (deadline ~= -2 and kept and call('RENAMENX', old, key(ARGV[2])) == 1) then return call('DEL', old) end
if sort ~= 'job' then return end
if unfinished(read_job(id)) then open(id) else keep_job(id, deadline > 0 and deadline or NOW + RETENTION) end
