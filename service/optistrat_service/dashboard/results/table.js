// A table in hand: its columns and its first rows.

import { histogramView } from "../charts/histogram.js";
import { EXAMPLE, isExample } from "../forms/table.js";
import { readRows } from "../lib/api.js";
import { element, fill } from "../lib/dom.js";
import { card, dataTable, later, note, numberColumn, textColumn } from "../lib/parts.js";
import { tableName, tableSize } from "../lib/tables.js";

const FIRST_ROWS = 4;
const LONGEST_CELL = 40;

/** `showColumn(name)` adds the histogram of a column. */
export function tableView(table, ...above) {
  const distribution = element("div", { hidden: true });
  const node = element(
    "div.stack",
    element("div", element("h2", tableName(table)), note(tableSize(table))),
    above,
    distribution,
    card("Columns", later(readRows(table.id, FIRST_ROWS).then((rows) => columnsTable(table, rows)))),
    isExample(table) && note(EXAMPLE.credit),
  );
  let shown;
  function showColumn(column) {
    if (column === shown) return;
    shown = column;
    distribution.hidden = !table.columns.some((one) => one.name === column && one.type === "number");
    fill(
      distribution,
      !distribution.hidden && card(`Distribution of ${column}`, histogramView(table.id, column)),
    );
  }
  return { node, showColumn };
}

function columnsTable(table, rows) {
  const shortened = (text) => (text.length > LONGEST_CELL ? `${text.slice(0, LONGEST_CELL)}…` : text);
  const values = ({ name }) => rows.map((row) => shortened(String(row[name] ?? "(blank)"))).join("  ·  ");
  const columns = [
    { title: "Name", text: true, cell: ({ name, label }) => [name, label && note(label)] },
    textColumn("Read as", "type"),
    { title: "First values", text: true, cell: (column) => element("span.muted", values(column)) },
    numberColumn("Blanks", "missing"),
  ];
  return dataTable("Columns", columns, table.columns);
}
