// The field for a table: upload a file, take the example, or reuse a table.

import { listTables, readBlob, readTable, uploadTable } from "../lib/api.js";
import { button, element, fill } from "../lib/dom.js";
import { message, readingNotes } from "../lib/messages.js";
import { later, note } from "../lib/parts.js";
import { originOf, tableName, tableSize } from "../lib/tables.js";
import { chosenFile, dropZone, fileInput } from "./drop-zone.js";
import { labelled } from "./field.js";
import { readingOptions } from "./reading.js";

export const EXAMPLE = {
  name: "swiss.csv",
  rows: 2896,
  credit:
    "The example lists the 2,896 Swiss municipalities of 2003. Source: Swiss Federal Statistical Office.",
};
const FORMATS = "CSV, Excel, Parquet, Stata, SPSS or SAS";
const RECENT = 50;

export const isExample = (table) => table?.name === EXAMPLE.name && table.rows === EXAMPLE.rows;

/** Uploaded files by table id, so that one can be read again with other options. */
const uploads = new Map();

export function tableField(about) {
  const { form, path } = about;
  const view = element("div");
  const again = fileInput(`${about.label}, again`, upload);
  // The service keeps a table and not its file, so after a reload the file must be chosen once more.
  const reading = readingOptions(form.readingOptions, () => (file ? upload(file) : again.click()));
  let table, file, attempt;

  function show(next) {
    table = next;
    reading.node.hidden = table ? Boolean(originOf(table)) : !file;
    const focused = view.contains(document.activeElement) || document.activeElement === document.body;
    fill(view, table ? chosen() : chooser());
    if (focused && view.isConnected) view.querySelector("button").focus({ preventScroll: true });
    form.setTable(path, table);
  }

  async function load(text, getTable) {
    const mine = (attempt = Symbol());
    field.complain("");
    fill(view, element("div.chosen", { role: "status" }, element("p.waiting", text)));
    const loaded = await getTable().catch((problem) => problem);
    if (mine !== attempt) return;
    if (loaded instanceof Error) {
      show(undefined);
      return field.complain(message(loaded.message, reading.option));
    }
    if (file) uploads.set(loaded.id, file);
    reading.write(loaded.reading);
    show(loaded);
  }

  function upload(source) {
    file = source;
    return load(`Reading ${file.name}…`, () => uploadTable(file, reading.read()));
  }

  function take(source) {
    reading.write({});
    return upload(source);
  }

  async function takeExample() {
    const blob = await readBlob(`dashboard/${EXAMPLE.name}`).catch((problem) =>
      field.complain(problem.message),
    );
    if (blob) take(new File([blob], EXAMPLE.name));
  }

  function write(id) {
    if (id === table?.id) return undefined;
    file = uploads.get(id);
    return id ? load("Loading…", () => readTable(id)) : show(undefined);
  }

  function chooser() {
    const example = path === "frame" && button("secondary", "Use the example", takeExample);
    return [dropZone(about.label, FORMATS, take, example), storedTables(about.label, write)];
  }

  const chosen = () => [
    chosenFile(
      tableName(table),
      tableSize(table),
      button("link", "View", () => form.preview(table)),
      button("link", "Change", () => write(undefined)),
    ),
    readingNotes(table, reading.option),
  ];

  const field = labelled(view, about, {
    needed: "Choose a file.",
    read: () => table?.id,
    write,
    readingOption: reading.option,
  });
  field.node.append(reading.node, again);
  fill(view, chooser());
  return field;
}

function storedTables(label, choose) {
  const list = element("div");
  async function picker() {
    const { tables } = await listTables(0, RECENT);
    if (!tables.length) return note("There are none yet.");
    const uploadsFirst = tables.toSorted((one, other) => Boolean(originOf(one)) - Boolean(originOf(other)));
    const options = uploadsFirst.map((table) =>
      element("option", { value: table.id }, `${tableName(table)} (${tableSize(table)})`),
    );
    const select = element("select", { "aria-label": `${label}: a stored table` }, options);
    return element(
      "div.inline",
      select,
      button("secondary", "Use", () => choose(select.value)),
    );
  }
  const ontoggle = ({ target }) => fill(list, target.open && later(picker()));
  return element("details", { ontoggle }, element("summary", "Use a stored table"), list);
}
