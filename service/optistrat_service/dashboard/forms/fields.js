// From a JSON schema to a field, and the fields that hold other fields.

import { button, element, segments } from "../lib/dom.js";
import { columnField, columnsField } from "./columns.js";
import { documentField } from "./document.js";
import { asObject, labelled } from "./field.js";
import { tableField } from "./table.js";
import * as typed from "./typed.js";
import { wordsFor } from "./words.js";

const PERCENTAGES = ["confidence", "cv", "response_rate"];

const is = (schema, ...types) => [schema?.type].flat().some((type) => types.includes(type));
const isNumber = (schema) => is(schema, "number", "integer");

/** The first shape that fits a schema gives its field, and its name where it is one of several. */
const SHAPES = [
  [(schema) => schema["x-table"], tableField, "Table"],
  [(schema) => (schema["x-column"] && schema.anyOf) || schema.items?.["x-column"], columnsField, "Columns"],
  [(schema) => schema["x-column"], columnField, "Column"],
  [(schema) => schema.anyOf, eitherField],
  [(schema) => schema.enum, typed.choiceField, "Choice"],
  [(schema) => is(schema, "boolean"), typed.flagField, "Yes or no"],
  [isNumber, typed.numberField, "Number"],
  [(schema) => is(schema, "string"), typed.textField, "Text"],
  [(schema) => schema.items?.enum, typed.choicesField, "Choices"],
  [(schema) => isNumber(schema.items), typed.numbersField, "List"],
  [(schema) => is(schema.items, "array"), typed.matrixField, "In order"],
  [(schema) => schema.items, listField, "List"],
  [(schema) => schema.properties, groupField, "Details"],
  [(schema) => schema.additionalProperties?.type, typed.byLabelField, "By label"],
  [() => true, documentField, "Document"],
];

const shapeOf = (schema) => SHAPES.find(([fits]) => fits(schema));

/** The fields of an object's properties, by name. `path` is that of the object, less list positions. */
export function fieldsOf(schema, form, path = "") {
  const entries = Object.entries(schema.properties).map(([name, property]) => {
    const required = schema.required?.includes(name);
    const about = { name, form, required, path: path + name, schema: property };
    return [name, fieldFor({ ...about, ...wordsFor(about), ...form.layout.fields?.[about.path] })];
  });
  return new Map(entries);
}

function fieldFor(about) {
  if (about.columns) return columnField(about);
  if (PERCENTAGES.includes(about.name) && isNumber(about.schema)) return typed.percentField(about);
  return shapeOf(about.schema)[1](about);
}

/** `about.main` names the fields in view, and folds the others away. */
function groupField(about) {
  const fields = fieldsOf(about.schema, about.form, `${about.path}.`);
  const main = about.main ?? [...fields.keys()];
  const nodes = (names) => names.map((name) => fields.get(name).node);
  const others = [...fields.keys()].filter((name) => !main.includes(name));
  const more =
    others.length > 0 && element("details", element("summary", "More"), element("div.grid", nodes(others)));
  const object = asObject(fields);
  const narrow = () => about.relevant && showOnly(fields, about.relevant(fields.get("name").read()));
  const control = element("div.group", { onchange: narrow }, element("div.grid", nodes(main)), more);
  narrow();
  return labelled(control, about, {
    ...object,
    write(value) {
      object.write(value);
      narrow();
      if (more) more.open = others.some((name) => fields.get(name).read() !== undefined);
    },
  });
}

/** `wanted` lists the fields that go with the chosen `name`. */
function showOnly(fields, wanted) {
  fields.forEach((field, name) => (field.node.hidden = name !== "name" && !wanted.includes(name)));
}

function listField(about) {
  const noun = about.item ?? "Item";
  const list = element("div.items");
  const add = button("secondary", `Add ${noun.toLowerCase()}`, () =>
    append().node.querySelector("input, select").focus(),
  );
  let items = [];
  const filled = () => items.filter((item) => item.read() !== undefined);

  function append(value) {
    const item = fieldFor({ ...about, name: "", label: noun, help: "", schema: about.schema.items });
    const remove = () => {
      items = items.filter((other) => other !== item);
      item.node.remove();
      add.focus();
    };
    item.node.querySelector(".title").append(button("link", "Remove", remove));
    item.write(value);
    items.push(item);
    list.append(item.node);
    return item;
  }

  return labelled(element("div", list, add), about, {
    child: (index) => filled()[index],
    read: () => (filled().length ? filled().map((item) => item.read()) : undefined),
    write(values = about.item ? [undefined] : []) {
      items = [];
      list.replaceChildren();
      values.forEach(append);
    },
  });
}

function fitsValue(schema, value) {
  if (typeof value === "string") return schema["x-table"] || is(schema, "string");
  if (Array.isArray(value)) return is(schema, "array");
  return typeof value === "number" ? isNumber(schema) : is(schema, typeof value);
}

/** A value that may take one of several shapes. */
function eitherField(about) {
  const shapes = about.schema.anyOf;
  const fields = shapes.map((schema) => fieldFor({ ...about, schema, help: "" }));
  let active;
  const choose = (index) => {
    active = fields[index];
    fields.forEach((field) => (field.node.hidden = field !== active));
  };
  const tabs = segments(
    `${about.label}, given as`,
    shapes.map((schema) => shapeOf(schema)[2]),
    choose,
  );
  choose(0);
  return labelled(
    element(
      "div.either",
      tabs.node,
      fields.map((field) => field.node),
    ),
    about,
    {
      read: () => active.read(),
      child: (name) => active.child?.(name),
      write(value) {
        const index =
          value === undefined
            ? (about.shape ?? 0)
            : Math.max(
                0,
                shapes.findIndex((one) => fitsValue(one, value)),
              );
        tabs.select(index);
        choose(index);
        return active.write(value);
      },
    },
  );
}
