// A table in hand: its columns, how it was read, and its first rows.

import { histogramView } from "../charts/histogram.js";
import { EXAMPLE } from "../forms/table.js";
import { readRows } from "../lib/api.js";
import { element, fill } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { tableName } from "../lib/names.js";
import { card, dataTable, later, note, notice, numberColumn, textColumn } from "../lib/parts.js";

const FIRST_ROWS = 4;
const LONGEST_CELL = 40;

/** `showColumn(name)` adds the histogram of a column. */
export function tableView(table) {
  const name = tableName(table.id);
  const distribution = element("div", { hidden: true });
  const node = element(
    "div.stack",
    element(
      "div",
      element("h2", name),
      note(`${counted(table.rows, "row")}, ${counted(table.columns.length, "column")}`),
    ),
    table.notes.length > 0 && notice("plain", element("strong", "How it was read. "), table.notes.join(" ")),
    distribution,
    card("Columns", later(readRows(table.id, FIRST_ROWS).then((rows) => columnsTable(table, rows)))),
    name === EXAMPLE.name && table.rows === EXAMPLE.rows && note(EXAMPLE.credit),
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
    textColumn("Name", "name"),
    textColumn("Read as", "type"),
    { title: "First values", text: true, cell: (column) => element("span.muted", values(column)) },
    numberColumn("Blanks", "missing"),
  ];
  return dataTable("Columns", columns, table.columns);
}
