// The field for a table: upload a file, take the example, or reuse a table.

import { readBlob, readTable, uploadTable } from "../lib/api.js";
import { button, element, fill } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { knownTables, nameTable, tableName } from "../lib/names.js";
import { chosenFile, dropZone } from "./drop-zone.js";
import { labelled } from "./field.js";
import { readingOptions } from "./reading.js";

export const EXAMPLE = {
  name: "swiss.csv",
  rows: 2896,
  credit:
    "The example lists the 2,896 Swiss municipalities of 2003. Source: Swiss Federal Statistical Office.",
};
const FORMATS = "CSV, Excel, Parquet, Stata, SPSS or SAS";
const RECENT = 15;

/** Uploaded files by table id, so that one can be read again with other options. */
const uploads = new Map();

export function tableField(about) {
  const { form, name } = about;
  const view = element("div");
  const reading = readingOptions(form.readingOptions, () => upload(file));
  let table, file, attempt;

  function show(next) {
    table = next;
    form.setTable(name, table);
    reading.node.hidden = !file;
    const focused = view.contains(document.activeElement) || document.activeElement === document.body;
    fill(view, table ? chosen() : chooser());
    if (focused && view.isConnected) view.querySelector("button").focus({ preventScroll: true });
  }

  async function load(text, getTable) {
    const mine = (attempt = Symbol());
    field.complain("");
    fill(view, element("div.chosen", { role: "status" }, element("p.waiting", text)));
    const loaded = await getTable().catch((problem) => {
      if (mine !== attempt) return;
      const needsOption = file && reading.complain(problem);
      field.complain(needsOption ? `To read ${file.name}, set the option below.` : problem.message);
    });
    if (mine === attempt) show(loaded);
    return loaded;
  }

  const upload = (source) =>
    load(`Reading ${source.name}…`, async () => {
      const options = reading.read();
      const uploaded = await uploadTable((file = source), options);
      nameTable(uploaded.id, source.name);
      uploads.set(uploaded.id, { file, options });
      return uploaded;
    });

  function take(source) {
    reading.write({});
    return upload(source);
  }

  async function takeExample() {
    const blob = await readBlob(`dashboard/${EXAMPLE.name}`).catch((problem) =>
      field.complain(problem.message),
    );
    if (blob && (await take(new File([blob], EXAMPLE.name)))) form.tookExample();
  }

  function write(id) {
    const known = uploads.get(id);
    file = known?.file;
    reading.write(known?.options);
    return id ? load("Loading…", () => readTable(id)) : show(undefined);
  }

  function chooser() {
    const example = name === "frame" && button("secondary", "Use the example", takeExample);
    return [dropZone(about.label, FORMATS, take, example), recentTables(about.label, write)];
  }

  const chosen = () =>
    chosenFile(
      tableName(table.id),
      `${counted(table.rows, "row")}, ${counted(table.columns.length, "column")}`,
      button("link", "View", () => form.preview(table)),
      button("link", "Change", () => write(undefined)),
    );

  const field = labelled(view, about, { read: () => table?.id, write });
  field.node.append(reading.node);
  fill(view, chooser());
  return field;
}

function recentTables(label, choose) {
  const tables = knownTables().slice(0, RECENT);
  const options = tables.map(({ id, name }) => element("option", { value: id }, name));
  const select = element("select", { "aria-label": `${label}: a recent table` }, options);
  const use = button("secondary", "Use", () => choose(select.value));
  return (
    tables.length > 0 &&
    element("details", element("summary", "Recent tables"), element("div.inline", select, use))
  );
}
