// The caller's stored tables.

import { deleteTable, listTables, readTable } from "../lib/api.js";
import { element, fill } from "../lib/dom.js";
import { bytes, counted } from "../lib/format.js";
import { readingNotes } from "../lib/messages.js";
import { formLink } from "../lib/navigation.js";
import { actionButton, actions, badge, card, dataTable, note, pager } from "../lib/parts.js";
import { helpersGone } from "../lib/runs.js";
import { frameInHand, holdFrame, originOf, tableName, tableSize } from "../lib/tables.js";
import { downloads } from "../results/downloads.js";
import { tableView } from "../results/table.js";

const PAGE = 20;

export async function tablesPage(_signal, pageText = "1") {
  const page = Math.max(1, Number(pageText));
  const list = element("div.stack.records");

  async function remove(table) {
    if (!confirm(`Delete ${tableName(table)}? Jobs that used it cannot be run again without it.`)) return;
    await deleteTable(table.id);
    if (table.id === frameInHand()) holdFrame(undefined);
    await refresh();
  }
  const link = (table) => element("a", { href: `#/tables/${table.id}` }, tableName(table));
  const columns = [
    {
      title: "Table",
      text: true,
      cell: (table) => [
        link(table),
        " ",
        originOf(table) && badge("plain", "result"),
        note(tableSize(table)),
      ],
    },
    { title: "Size", cell: (table) => bytes(table.bytes) },
    { title: "Action", cell: (table) => actionButton("link", "Delete", () => remove(table)) },
  ];
  async function refresh() {
    const found = await listTables((page - 1) * PAGE, PAGE);
    const summary = `${counted(found.total, "table")} in all, taking ${bytes(found.bytes)}. Columns that tables share count once.`;
    fill(
      list,
      card(
        "",
        found.tables.length
          ? dataTable("Tables", columns, found.tables)
          : element("p", "No tables here yet."),
      ),
      pager("#/tables", page, PAGE, found.total, summary),
    );
  }

  await helpersGone();
  await refresh();
  return { title: "Tables", section: "tables", content: element("div.page", element("h1", "Tables"), list) };
}

export async function tablePage(_signal, id) {
  const table = await readTable(id);
  const use = (name, text) => element("a.secondary", { href: formLink(name, id) }, text);
  const tools = element(
    "div.headline",
    actions(use("stratify", "Design a sample from it"), use("select", "Draw from it")),
    downloads(id, tableName(table).replace(/\.\w+$/, "")),
  );
  const content = element("div.page", tableView(table, tools, readingNotes(table)).node);
  return { title: tableName(table), section: "tables", content };
}
