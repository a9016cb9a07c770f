// Fields whose value is typed or ticked.

import { element, fill } from "../lib/dom.js";
import { percent } from "../lib/format.js";
import { betterDefault } from "../lib/openapi.js";
import { labelled } from "./field.js";
import { choiceName } from "./words.js";

const DECIMAL = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const FRACTION = /^0?\.\d+$/;

export const toNumber = (text) => (DECIMAL.test(text) && Number.isFinite(Number(text)) ? Number(text) : text);
/** A bare comma does not separate: 1,500 must not become 1 and 500. */
export const toNumbers = (text) =>
  text
    .split(/,?\s+|;/)
    .filter(Boolean)
    .map(toNumber);
const lines = (text) =>
  text
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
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

export const textInput = (attributes) =>
  element("input", { type: "text", autocomplete: "off", ...attributes });
const textArea = (placeholder) => element("textarea", { rows: 4, spellcheck: "false", placeholder });

export const textField = (about) =>
  typedField(textInput({ placeholder: about.schema.default }), about, String, String);

export function linesField(about) {
  const area = textArea("One to a line");
  area.rows = 2;
  return typedField(area, about, lines, (list) => list.join("\n"));
}

/** The API takes a fraction, and people think in per cent: `about.percent(about)` says when. */
function numericField(input, about, parse) {
  const isPercent = () => Boolean(about.percent?.(about));
  const scaled = (value, places) =>
    isPercent() && typeof value === "number" ? shifted(value, places) : value;
  const each = (value, places) =>
    Array.isArray(value) ? value.map((item) => scaled(item, places)) : scaled(value, places);
  const unit = element("span", { "aria-hidden": "true" });
  const reminder = element("p.reminder", { role: "status" });
  function showUnit() {
    const text = input.value.trim();
    const meant = isPercent() && FRACTION.test(text) && shifted(Number(text), 2);
    fill(reminder, meant && `That is ${text}\u00a0%. For ${meant}\u00a0%, type ${meant}.`);
    unit.textContent = isPercent() ? "%" : "";
    input.ariaLabel = isPercent() ? `${about.label} in per cent` : null;
    input.placeholder ||= scaled(about.schema.default, 2) ?? "";
  }
  about.form?.onChange(showUnit);
  const field = typedField(
    input,
    about,
    (text) => each(parse(isPercent() ? text.replaceAll(/\s*%/g, "") : text), -2),
    (value) => [each(value, 2)].flat().join(" "),
    element("div.with-unit", input, unit),
  );
  input.parentElement.after(reminder);
  const inPercent = (text) => text.replaceAll(/\d+(\.\d+)?(e-\d+)?/g, (bound) => percent(Number(bound)));
  return {
    ...field,
    words: (value) => (isPercent() ? percent(value) : [value].flat().join(" ")),
    reworded: (text) => (isPercent() ? inPercent(text) : text),
  };
}

export function numberField(about) {
  const { type, minimum } = about.schema;
  const field = numericField(
    textInput({ inputmode: type === "integer" && minimum >= 0 && "numeric" }),
    about,
    toNumber,
  );
  field.node.classList.add("short");
  return field;
}

export const numbersField = (about) =>
  numericField(textInput({ placeholder: "Numbers, with spaces between" }), about, toNumbers);

/** The least and the most of something. */
export function rangeField(about) {
  const ends = ["least", "most"].map((end) =>
    textInput({ placeholder: end, "aria-label": `${about.label}, ${end}` }),
  );
  const texts = () => ends.map((input) => input.value.trim());
  return labelled(element("div.inline", ends[0], "to", ends[1]), about, {
    read: () => (texts().some(Boolean) ? texts().map(toNumber) : undefined),
    write: (pair) => ends.forEach((input, index) => (input.value = pair?.[index] ?? "")),
  });
}

/** The one value that a shape allows. */
export const constantField = (about) =>
  labelled(element("div"), about, { read: () => about.schema.enum[0], write() {} });

/** A row a line, so that cells can be pasted from a spreadsheet. A dash is a row left out. */
export function matrixField(about) {
  const parse = (text) => lines(text).map((line) => (line === "-" ? null : toNumbers(line)));
  const print = (rows) => rows.map((row) => row?.join(" ") ?? "-").join("\n");
  return typedField(textArea("One row a line, with spaces between the numbers"), about, parse, print);
}

export function choiceField(about) {
  const choices = about.schema.enum;
  const usual = betterDefault(about.schema);
  const implied = usual === about.schema.default ? usual : undefined;
  const options = choices.map((value) =>
    element("option", { value, selected: value === usual }, choiceName(value)),
  );
  const blank =
    usual === undefined &&
    element("option", { value: "" }, about.required ? "Choose…" : (about.none ?? "Default"));
  const select = element("select", blank, options);
  return labelled(select, about, {
    usual,
    words: choiceName,
    read: () => choices.find((value) => String(value) === select.value && value !== implied),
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
