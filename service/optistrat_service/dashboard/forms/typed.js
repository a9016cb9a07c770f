// Fields whose value is typed or ticked.

import { element } from "../lib/dom.js";
import { labelled } from "./field.js";
import { choiceName } from "./words.js";

const DECIMAL = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

const toNumber = (text) => (DECIMAL.test(text) && Number.isFinite(Number(text)) ? Number(text) : text);
/** A bare comma does not separate: 1,500 must not become 1 and 500. */
const toNumbers = (text) =>
  text
    .split(/,?\s+|;/)
    .filter(Boolean)
    .map(toNumber);
const lines = (text) => text.split("\n").map((line) => line.trim());
/** Moves the decimal point without the error that multiplying brings. */
const shifted = (value, places) => Number((value * 10 ** places).toPrecision(15));

function typedField(input, about, parse, print, control = input) {
  return labelled(control, about, {
    input,
    read: () => (input.value.trim() ? parse(input.value.trim()) : undefined),
    write: (value) =>
      (input.value = value === undefined || value === about.schema.default ? "" : print(value)),
  });
}

const textInput = (attributes) => element("input", { type: "text", autocomplete: "off", ...attributes });
const textArea = (placeholder) => element("textarea", { rows: 4, spellcheck: "false", placeholder });

export const textField = (about) =>
  typedField(textInput({ placeholder: about.schema.default }), about, String, String);

export function numberField(about) {
  const { type, minimum, default: placeholder } = about.schema;
  const input = textInput({ placeholder, inputmode: type === "integer" && minimum >= 0 && "numeric" });
  return typedField(input, about, toNumber, String);
}

/** The API takes a fraction, and people think in per cent. */
export function percentField(about) {
  const input = textInput({ placeholder: about.schema.default && shifted(about.schema.default, 2) });
  const parse = (text) => {
    const value = toNumber(text.replace(/\s*%$/, ""));
    return typeof value === "number" ? shifted(value, -2) : text;
  };
  const control = element("div.with-unit", input, element("span", { "aria-hidden": "true" }, "%"));
  input.ariaLabel = `${about.label} in per cent`;
  return typedField(input, about, parse, (value) => shifted(value, 2), control);
}

export const numbersField = (about) =>
  typedField(textInput({ placeholder: "Numbers, with spaces between" }), about, toNumbers, (list) =>
    list.join(" "),
  );

/** A row a line, so that cells can be pasted from a spreadsheet. A dash is a row left out. */
export function matrixField(about) {
  const parse = (text) =>
    lines(text)
      .filter(Boolean)
      .map((line) => (line === "-" ? null : toNumbers(line)));
  const print = (rows) => rows.map((row) => row?.join(" ") ?? "-").join("\n");
  return typedField(textArea("One row a line, with spaces between the numbers"), about, parse, print);
}

/** An object by label, typed as lines of `label: value`. */
export function byLabelField(about) {
  const isList = [about.schema.additionalProperties.type].flat().includes("array");
  const entry = (line) => {
    const [, label = line, value = ""] = line.match(/^(.*)[:\t](.*)$/) ?? [];
    return [label.trim(), (isList ? toNumbers : toNumber)(value.trim())];
  };
  const parse = (text) => {
    const entries = lines(text).filter(Boolean).map(entry);
    const object = Object.fromEntries(entries);
    return Object.keys(object).length === entries.length ? object : text;
  };
  const print = (object) =>
    Object.entries(object)
      .filter(([, value]) => value !== null)
      .map(([label, value]) => `${label}: ${[value].flat().join(" ")}`)
      .join("\n");
  return typedField(textArea(isList ? "north: 1 3\nsouth: 2 5" : "north: 12\nsouth: 8"), about, parse, print);
}

export function choiceField(about) {
  const { enum: choices, default: usual } = about.schema;
  const options = choices.map((value) =>
    element("option", { value, selected: value === usual }, choiceName(value)),
  );
  const blank =
    usual === undefined && element("option", { value: "" }, about.required ? "Choose…" : "Default");
  const select = element("select", blank, options);
  return labelled(select, about, {
    read: () => choices.find((value) => String(value) === select.value && value !== usual),
    write: (value) => (select.value = value ?? usual ?? ""),
  });
}

export function choicesField(about) {
  const boxes = about.schema.items.enum.map((value) => element("input", { type: "checkbox", value }));
  const control = element(
    "div.ticks",
    boxes.map((box) => element("label", box, choiceName(box.value))),
  );
  return labelled(control, about, {
    read() {
      const ticked = boxes.filter((box) => box.checked).map((box) => box.value);
      return ticked.length ? ticked : undefined;
    },
    write: (values = []) => boxes.forEach((box) => (box.checked = values.includes(box.value))),
  });
}

export function flagField(about) {
  const usual = about.schema.default ?? false;
  const box = element("input", { type: "checkbox", checked: usual });
  const field = labelled(box, about, {
    read: () => (box.checked === usual ? undefined : box.checked),
    write: (value) => (box.checked = value ?? usual),
  });
  field.node.classList.add("flag");
  return field;
}
