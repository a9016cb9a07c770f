// What tables are called, and which frame is in hand.

import { counted, heading } from "./format.js";

/** The service names a result's table as in `sample of firms.csv (select, job_1a76b825)`. */
const RESULT_NAME = /^(?<role>\w+)(?: of (?<file>.*))? \((?<kind>[\w-]+), (?<job>job_\w+)\)$/s;
const IN_HAND = `optistrat:${location.pathname}:frame`;

/** `{role, file, kind, job}` for a table that a job made, where `job` is the start of its id. */
export const originOf = (table) => table.name?.match(RESULT_NAME)?.groups;

export function tableName(table) {
  const { role, file } = originOf(table) ?? {};
  if (!role) return table.name ?? `Table ${table.id.slice(4, 12)}`;
  return role === "frame" && file ? file : `${heading(role)}${file ? ` of ${file}` : ""}`;
}

export function tableSize(table) {
  const kind = originOf(table)?.kind;
  return `${counted(table.rows, "row")}, ${counted(table.columns.length, "column")}${kind ? `, made by ${kind}` : ""}`;
}

export const columnNamed = (table, name) => table?.columns.find((column) => column.name === name);

/** The id of the frame that new forms start with. */
export const frameInHand = () => sessionStorage.getItem(IN_HAND) ?? undefined;
export const holdFrame = (id) =>
  id ? sessionStorage.setItem(IN_HAND, id) : sessionStorage.removeItem(IN_HAND);
