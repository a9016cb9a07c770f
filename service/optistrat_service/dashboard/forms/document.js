// The field for a JSON document, such as the design of a sample.

import { button, element, fill } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { chosenFile, dropZone } from "./drop-zone.js";
import { announce, labelled } from "./field.js";

export function documentField(about) {
  const view = element("div");
  let value;

  function write(next, name = about.noun ?? about.label) {
    value = next;
    const focused = view.contains(document.activeElement);
    const change = button("link", "Change", () => write(undefined));
    fill(
      view,
      value ? chosenFile(name, summary(value), change) : dropZone(about.label, about.file ?? "JSON", take),
    );
    if (focused) view.querySelector("button").focus();
    announce(view);
  }

  async function take(file) {
    const parsed = await file
      .text()
      .then(JSON.parse)
      .catch(() => null);
    const isObject = parsed?.constructor === Object;
    field.complain(isObject ? "" : `${file.name} is not a JSON document.`);
    // A whole result, saved as JSON, holds the document under its name.
    if (isObject) write(parsed[about.name] ?? parsed, file.name);
  }

  const field = labelled(view, about, { read: () => value, write });
  write(undefined);
  return field;
}

function summary({ units, trees }) {
  if (Array.isArray(trees)) return `Cuts for ${counted(trees.length, "domain")}`;
  return Array.isArray(units) && `A sample of ${counted(units.length, "row")}`;
}
