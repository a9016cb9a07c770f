// The options that settle what a file leaves ambiguous.

import { button, element } from "../lib/dom.js";
import { choiceField, textField } from "./typed.js";
import { wordsFor } from "./words.js";

const DECIMAL = { label: "Decimal mark", help: "", schema: { enum: [".", ","] } };

function optionField({ name, description, schema }) {
  const about = {
    name,
    schema,
    ...wordsFor({ name, path: name, schema: { description } }),
    ...(name === "decimal" && DECIMAL),
  };
  return (about.schema.enum ? choiceField : textField)(about);
}

/** `parameters` are those of an upload in the OpenAPI document. */
export function readingOptions(parameters, readAgain) {
  const fields = new Map(parameters.map((parameter) => [parameter.name, optionField(parameter)]));
  const list = element(
    "div.options",
    [...fields.values()].map((field) => field.node),
  );
  const node = element(
    "details",
    { hidden: true, onkeydown: readOnEnter },
    element("summary", "Reading options"),
    list,
    button("secondary", "Read the file again", readAgain),
  );
  function readOnEnter(event) {
    if (event.key !== "Enter" || !event.target.matches("input, select")) return;
    event.preventDefault();
    readAgain();
  }
  return {
    node,
    read() {
      fields.forEach((field) => field.complain(""));
      return Object.fromEntries(
        [...fields].map(([name, field]) => [name, field.read()]).filter(([, value]) => value),
      );
    },
    write(options = {}) {
      node.open = false;
      fields.forEach((field, name) => field.write(options[name]));
    },
    /** Whether the problem is one for an option to settle. That option then comes first. */
    complain({ errors = [] }) {
      const mine = errors.filter(({ field }) => fields.has(field));
      for (const { field, message } of mine) {
        fields.get(field).complain(message);
        list.prepend(fields.get(field).node);
        node.open = true;
      }
      return mine.length > 0;
    },
  };
}
