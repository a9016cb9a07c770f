// Fields that list a column's labels, so that none is typed from memory.
//
// `about.labels(about)` says where they are: `{table, columns}`, a list of them, or nothing yet.

import { readLabels } from "../lib/api.js";
import { element, fill } from "../lib/dom.js";
import { counted, number } from "../lib/format.js";
import { note } from "../lib/parts.js";
import { columnNamed } from "../lib/tables.js";
import { announce, isInUse, labelled, objectOf } from "./field.js";
import { textInput, toNumber, toNumbers } from "./typed.js";

async function labelsIn(source, table) {
  if (Array.isArray(source)) return { labels: source.map((label) => ({ label })) };
  if (!table || !source.columns)
    return { labels: [], remark: "The labels will be listed once their column is chosen." };
  const columns = [source.columns].flat();
  const { labels, total } = await readLabels(table.id, columns);
  const meanings = new Map(
    Object.entries((columns.length === 1 && columnNamed(table, columns[0])?.value_labels) || {}),
  );
  return {
    labels: labels.map((entry) => ({ ...entry, meaning: meanings.get(entry.label) })),
    remark:
      total > labels.length && `These are the first ${number(labels.length)} of ${counted(total, "label")}.`,
  };
}

/** Calls `show({labels, remark}, isOtherColumn)` whenever the field is in use and its labels change. */
function followLabels(about, field, show) {
  let known;
  about.form.onChange(async () => {
    if (!isInUse(field)) return;
    const source = about.labels?.(about) ?? {};
    const table = about.form.tables.get(source.table);
    const key = JSON.stringify([table?.id, source]);
    if (key === known?.key) return;
    const columns = JSON.stringify(source.columns);
    const isOtherColumn = Boolean(known?.columns) && known.columns !== columns;
    known = { key, columns };
    field.node.ariaBusy = "true";
    const found = await labelsIn(source, table).catch((problem) => ({ labels: [], remark: problem.message }));
    if (key !== known.key) return;
    field.node.ariaBusy = null;
    show(found, isOtherColumn);
    announce(field.node);
  });
}

const nameOf = ({ label, meaning }) => (meaning ? `${meaning} (${label})` : label);
/** Labels that were given but are not in the table stay in view, so that none is dropped in silence. */
const withGiven = (labels, given) => [
  ...labels,
  ...given.filter((label) => !labels.some((entry) => entry.label === label)).map((label) => ({ label })),
];

/** An object by label, with a number or a list of numbers for each. */
export function byLabelField(about) {
  const isList = [about.schema.additionalProperties.type].flat().includes("array");
  const list = element("div.by-label");
  let found = { labels: [] };
  let texts = new Map();

  function line(entry) {
    const input = textInput({
      value: texts.get(entry.label),
      placeholder: isList && "least most",
      "aria-label": `${about.label}: ${nameOf(entry)}`,
      oninput: () =>
        input.value.trim() ? texts.set(entry.label, input.value.trim()) : texts.delete(entry.label),
    });
    const count = element("span.muted", entry.count && counted(entry.count, "row"));
    return element("label", element("span", nameOf(entry)), count, input);
  }
  const draw = () =>
    fill(list, withGiven(found.labels, [...texts.keys()]).map(line), found.remark && note(found.remark));

  const field = labelled(list, about, {
    read: () => objectOf([...texts].map(([label, text]) => [label, (isList ? toNumbers : toNumber)(text)])),
    write(value) {
      const given = Object.entries(value ?? {}).filter(([, item]) => item !== null);
      texts = new Map(given.map(([label, item]) => [label, [item].flat().join(" ")]));
      draw();
    },
  });
  followLabels(about, field, (next, isOtherColumn) => {
    found = next;
    if (isOtherColumn) texts.clear();
    draw();
  });
  return field;
}

/** Two labels: the first less the second. */
export function labelPairField(about) {
  const selects = ["first", "second"].map((place) =>
    element("select", { "aria-label": `The ${place} domain` }),
  );
  let labels = [];
  function write(pair = []) {
    selects.forEach((select, index) => {
      const options = withGiven(labels, pair.filter(Boolean)).map((entry) =>
        element("option", { value: entry.label }, nameOf(entry)),
      );
      fill(select, element("option", { value: "" }, "Choose…"), options).value = pair[index] ?? "";
    });
  }
  const read = () => (selects.some(({ value }) => value) ? selects.map(({ value }) => value) : undefined);
  const field = labelled(element("div.inline", selects[0], "less", selects[1]), about, { read, write });
  followLabels(about, field, (found, isOtherColumn) => {
    labels = found.labels;
    write(isOtherColumn ? [] : read());
  });
  return field;
}
