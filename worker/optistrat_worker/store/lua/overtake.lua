-- The newest job that the express lane has not tried, of the owner whose turn it is, if it is stuck behind others.
-- The job stays queued, and a claim by a worker supersedes this attempt.
local STALLED, SHORT_WAIT, LONG_WAIT = 1000, 100, 10000
if call('ZCARD', key('running')) == 0 then return false end
local stalled = NOW - (call('HGET', key('state'), 'claimed') or 0) > STALLED
local queued_before = NOW - (stalled and SHORT_WAIT or LONG_WAIT)
for _, owner in ipairs(in_turn('express', {})) do
  local id = call('ZRANGE', key('untried', owner), queued_before, '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, 1)[1]
  if id then
    call('ZREM', key('untried', owner), id)
    note_turn('express', owner)
    return attempt_of(id)
  end
end
return false
