-- Put a table in the place of its copy in format 1, unless another process has done so.
local old, owner, draft = ARGV[1], ARGV[2], draft_at(3)
local deadline = call('PEXPIRETIME', old)
if deadline == -2 then return hold(owner, draft.id, draft.columns, 0) end
if deadline == -1 then deadline = FOREVER end  -- An unfinished job needs it.
-- Format 1 has no time of creation. This keeps the order of last use, before every newer table.
local fault = commit(owner, draft, deadline / 1000)
if fault then return fault end
keep_table(owner, draft.tables[1].id, deadline)
call('DEL', old)
