// The service knows tables by id alone, so the browser remembers what the user calls them.

const STORED = `optistrat:${location.pathname}:tables`;
const MOST = 200;

export const knownTables = () => JSON.parse(localStorage.getItem(STORED)) ?? [];

export function nameTable(id, name) {
  const others = knownTables().filter((table) => table.id !== id);
  localStorage.setItem(STORED, JSON.stringify([{ id, name }, ...others].slice(0, MOST)));
}

export const tableName = (id) =>
  knownTables().find((table) => table.id === id)?.name ?? `Table ${id.slice(4, 12)}`;
