// The options that settle what a file leaves ambiguous.

import { button, element } from "../lib/dom.js";
import { objectOf, showField } from "./field.js";
import { choiceField, linesField, textField } from "./typed.js";
import { wordsFor } from "./words.js";

const DECIMAL = { help: "", schema: { enum: [".", ","] } };

function optionField({ name, description, schema }) {
  const about = {
    name,
    schema,
    ...wordsFor({ name, path: name, schema: { description } }),
    ...(name === "decimal" && DECIMAL),
  };
  if (schema.items?.type === "string") return { ...linesField(about), gathers: true };
  return (about.schema.enum ? choiceField : textField)(about);
}

/** `parameters` are those of an upload in the OpenAPI document. */
export function readingOptions(parameters, readAgain) {
  const fields = new Map(parameters.map((parameter) => [parameter.name, optionField(parameter)]));
  const node = element(
    "details",
    { hidden: true, onkeydown: readOnEnter },
    element("summary", "Reading options"),
    element(
      "div.pane",
      [...fields.values()].map((field) => field.node),
    ),
    button("secondary", "Read the file again", readAgain),
  );
  function readOnEnter(event) {
    if (event.key !== "Enter" || !event.target.matches("input, select")) return;
    event.preventDefault();
    readAgain();
  }
  return {
    node,
    read: () => objectOf([...fields].map(([name, field]) => [name, field.read()])),
    write(options = {}) {
      node.open = false;
      fields.forEach((field, name) => field.write(options[name]));
    },
    /** For the remedies in messages. */
    option(name) {
      const field = !node.hidden && fields.get(name);
      if (!field) return undefined;
      function set(value) {
        field.write(field.gathers ? [...(field.read() ?? []), value] : value);
        readAgain();
      }
      return { label: field.label, words: field.words ?? String, show: () => showField(field), set };
    },
  };
}
