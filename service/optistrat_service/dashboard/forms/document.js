// The field for a JSON document, such as the design of a sample.

import { button, element, fill } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { chosenFile, dropZone } from "./drop-zone.js";
import { labelled } from "./field.js";

export function documentField(about) {
  const view = element("div");
  let value;

  function write(next, name = about.label) {
    value = next;
    const focused = view.contains(document.activeElement);
    const change = button("link", "Change", () => write(undefined));
    fill(view, value ? chosenFile(name, summary(value), change) : dropZone(about.label, "JSON", take));
    if (focused) view.querySelector("button").focus();
  }

  async function take(file) {
    const parsed = await file
      .text()
      .then(JSON.parse)
      .catch(() => null);
    const isObject = parsed?.constructor === Object;
    field.complain(
      isObject ? "" : `${file.name} is not a JSON document. Choose the file that came with the sample.`,
    );
    if (isObject) write(parsed, file.name);
  }

  const field = labelled(view, about, { read: () => value, write });
  write(undefined);
  return field;
}

const summary = ({ units }) => Array.isArray(units) && `A sample of ${counted(units.length, "row")}`;
