// The result of a kind that has no view of its own, laid out by the shape of its fields.

import { heading, number } from "../../lib/format.js";
import { card, dataTable, facts } from "../../lib/parts.js";
import { tablesCard } from "../downloads.js";

const isRows = (value) => Array.isArray(value) && value[0]?.constructor === Object;

function text(value) {
  if (typeof value === "number" || value == null) return number(value);
  return typeof value === "string" ? value : JSON.stringify(value);
}

export function rowsCard(name, rows) {
  const columns = Object.keys(rows[0]).map((field) => ({
    title: heading(field),
    text: !rows.some((row) => typeof row[field] === "number"),
    cell: (row) => text(row[field]),
  }));
  return card(heading(name), dataTable(heading(name), columns, rows));
}

export function genericView({ kind, result: { warnings, tables, ...fields } }) {
  const entries = Object.entries(fields);
  const plain = entries
    .filter(([, value]) => !isRows(value))
    .map(([name, value]) => [heading(name), text(value)]);
  const content = [
    plain.length > 0 && card("Summary", facts(plain)),
    entries.filter(([, value]) => isRows(value)).map(([name, rows]) => rowsCard(name, rows)),
    tablesCard(tables),
  ];
  return { title: kind.summary, content };
}
