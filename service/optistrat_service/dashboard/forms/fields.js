// From a JSON schema to a field, and the fields that hold other fields.

import { button, element, fill } from "../lib/dom.js";
import { arrange } from "./arrange.js";
import { columnField, columnsField } from "./columns.js";
import { documentField } from "./document.js";
import { announce, asObject, labelled, objectOf, valueIn } from "./field.js";
import { byLabelField, labelPairField } from "./labels.js";
import { tableField } from "./table.js";
import * as typed from "./typed.js";
import { PERCENTAGES, wordsFor } from "./words.js";

const is = (schema, ...types) => [schema?.type].flat().some((type) => types.includes(type));
const isNumber = (schema) => is(schema, "number", "integer");
const namesColumns = ({ anyOf, items, "x-column": column }) => (column && anyOf) || items?.["x-column"];

/** The first shape that fits gives the field, and its name where it is one of several. */
const SHAPES = [
  [(schema) => schema["x-table"], tableField, "From a table"],
  [(_, about) => about.document, documentField],
  [(_, about) => about.byColumn, byColumnField],
  [namesColumns, columnsField, "Columns"],
  [(schema, about) => schema["x-column"] || about.columns, columnField, "A column"],
  [(schema) => schema.anyOf, eitherField],
  [(schema) => schema.enum, typed.choiceField, "A choice"],
  [(schema) => is(schema, "boolean"), typed.flagField, "Yes or no"],
  [isNumber, typed.numberField, "One number"],
  [(schema) => is(schema, "string"), typed.textField, "Text"],
  [(schema) => schema.items?.enum, typed.choicesField, "Choices"],
  [(schema) => isNumber(schema.items) && schema.minItems === 2 && schema.maxItems === 2, typed.rangeField],
  [(schema) => isNumber(schema.items), typed.numbersField, "A list"],
  [(schema, about) => is(schema.items, "string") && about.labels, labelPairField],
  [(schema) => is(schema.items, "string"), typed.linesField, "A list"],
  [(schema) => isNumber(schema.items?.items), typed.matrixField, "In order"],
  [(schema) => schema.items, listField, "A list"],
  [(schema) => schema.properties, groupField, "In detail"],
  [(schema) => schema.additionalProperties?.type, byLabelField, "By label"],
  [() => true, documentField, "A document"],
];

const shapeOf = (about) => SHAPES.find(([fits]) => fits(about.schema, about));

function fieldFor(about) {
  const { anyOf, ...own } = about.schema;
  if (anyOf?.length === 1) return fieldFor({ ...about, schema: { ...anyOf[0], ...own } });
  return shapeOf(about)[1](about);
}

/** The fields of an object's properties, by name. `path` is that of the object, less list positions. */
export function fieldsOf(schema, form, path = "") {
  const fields = new Map();
  for (const [name, property] of Object.entries(schema.properties)) {
    if (form.layout.omit?.includes(path + name)) continue;
    const about = {
      name,
      form,
      path: path + name,
      schema: property,
      required: schema.required?.includes(name),
      sibling: (other) => fields.get(other),
      percent: name in PERCENTAGES ? () => true : undefined,
    };
    Object.assign(about, wordsFor(about), form.layout.fields?.[about.path]);
    const field = fieldFor(about);
    if (about.when)
      form.onChange(() => (field.node.hidden = !about.when((other) => valueIn(fields.get(other)), about)));
    fields.set(name, field);
  }
  return fields;
}

/** `about.insists` sends it even when blank, so that the service refuses a request that would mean something else. */
function groupField(about) {
  const fields = fieldsOf(about.schema, about.form, `${about.path}.`);
  const { nodes, choose, unfold } = arrange(fields, about.main ?? [...fields.keys()], "More");
  const object = asObject(fields);
  function narrow() {
    const wanted = about.relevant?.(fields.get("name").read());
    if (wanted)
      fields.forEach((field, name) => (field.node.hidden = name !== "name" && !wanted.includes(name)));
  }
  narrow();
  return labelled(element("div.group.pane", { onchange: narrow }, nodes), about, {
    ...object,
    read: () => object.read() ?? (about.insists ? {} : undefined),
    async write(value) {
      choose(value);
      const written = object.write(value);
      narrow();
      await written;
      unfold();
    },
  });
}

/** `about.item` is the noun for one of its items, and `about.first` says that it starts with one. */
function listField(about) {
  const noun = about.item ?? "Item";
  const list = element("div.items");
  const add = button("secondary", `Add ${noun.toLowerCase()}`, () => {
    const item = append();
    announce(list);
    item.node.querySelector("input, select").focus();
  });
  let items = [];
  const filled = () => items.filter((item) => item.read() !== undefined);

  function append(value) {
    const item = fieldFor({ ...about, name: "", label: noun, help: "", schema: about.schema.items });
    const remove = () => {
      items = items.filter((other) => other !== item);
      item.node.remove();
      announce(list);
      add.focus();
    };
    item.node.querySelector(".title").append(button("link", "Remove", remove));
    item.written = item.write(value);
    items.push(item);
    list.append(item.node);
    return item;
  }

  return labelled(element("div", list, add), about, {
    child: (index) => filled()[index],
    read: () => (filled().length ? filled().map((item) => item.read()) : undefined),
    write(values = about.first ? [undefined] : []) {
      items = [];
      list.replaceChildren();
      return Promise.all(values.map((value) => append(value).written));
    },
  });
}

/** An object with an entry for each column that is picked. `about.byColumn` says which are offered. */
function byColumnField(about) {
  const picker = columnsField({ ...about, name: "", help: "", schema: { "x-column": about.byColumn } });
  const list = element("div.by-column");
  const entries = new Map();
  const entryFor = (column) =>
    fieldFor({
      form: about.form,
      path: `${about.path}.entry`,
      label: column,
      schema: about.schema.additionalProperties,
      labels: () => ({ table: about.byColumn.of, columns: [column] }),
    });
  function follow() {
    const picked = picker.read() ?? [];
    if (JSON.stringify(picked) === JSON.stringify([...entries.keys()])) return;
    const kept = picked.map((column) => [column, entries.get(column) ?? entryFor(column)]);
    entries.clear();
    for (const [column, entry] of kept) entries.set(column, entry);
    fill(
      list,
      kept.map(([, entry]) => entry.node),
    );
  }
  about.form.onChange(follow);
  return labelled(element("div.either", picker.node, list), about, {
    child: (column) => entries.get(column),
    // A column that is picked but left empty is sent so, and refused: it must not pass for done.
    read: () => objectOf([...entries].map(([column, entry]) => [column, entry.read() ?? null])),
    write(value = {}) {
      picker.write(Object.keys(value));
      follow();
      entries.forEach((entry, column) => entry.write(value[column]));
    },
  });
}

function fitsValue(schema, value) {
  if (typeof value === "string") return schema["x-table"] || is(schema, "string");
  if (Array.isArray(value)) return is(schema, "array");
  if (typeof value === "number") return isNumber(schema);
  return (
    is(schema, typeof value) &&
    Object.keys(value).every((name) => schema.properties?.[name] ?? !schema.properties)
  );
}

/** A value of one of several shapes, which `about.shapes` may name. `about.question` gives the choice a line. */
function eitherField(about) {
  const { anyOf, default: usual } = about.schema;
  const abouts = anyOf.map((schema) => ({ ...about, help: "", schema: { default: usual, ...schema } }));
  const fields = abouts.map((one) =>
    one.schema.enum?.length === 1 ? typed.constantField(one) : fieldFor(one),
  );
  const names = about.shapes ?? abouts.map((one) => shapeOf(one)[2]);
  const chooser = element(
    about.question ? "select" : "select.shape",
    { "aria-label": `${about.label}, given as`, onchange: () => choose(chooser.selectedIndex) },
    names.map((name) => element("option", name)),
  );
  let active;
  function choose(index) {
    chooser.selectedIndex = index;
    active = fields[index];
    fields.forEach((field) => (field.node.hidden = field !== active));
  }
  choose(0);
  const field = labelled(
    element(
      "div.either",
      fields.map(({ node }) => node),
    ),
    about,
    {
      read: () => active.read(),
      child: (name) => active.child?.(name),
      words: fields[0].words,
      write(value) {
        const fitting =
          value === undefined ? about.shape : anyOf.findLastIndex((one) => fitsValue(one, value));
        choose(Math.max(0, fitting ?? 0));
        return Promise.all(fields.map((one) => one.write(one === active ? value : undefined)));
      },
    },
  );
  field.node.querySelector(".title")[about.question ? "after" : "append"](chooser);
  return field;
}
