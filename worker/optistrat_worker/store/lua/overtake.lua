-- The newest job that the express lane has not tried, if it is stuck behind others.
-- The job stays queued, and a claim by a worker supersedes this attempt.
local STALLED, SHORT_WAIT, LONG_WAIT = 1000, 100, 10000
if call('ZCARD', key('running')) == 0 then return false end
local stalled = NOW - (call('HGET', key('line'), 'claimed') or 0) > STALLED
local queued_before = NOW - (stalled and SHORT_WAIT or LONG_WAIT)
local id = call('ZRANGE', key('untried'), queued_before, '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, 1)[1]
if not id then return false end
call('ZREM', key('untried'), id)
return {id, attempt_of(id)}
