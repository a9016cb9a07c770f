// What every field of a form shares: a label, help, and a place for its error.
//
// A field is `{node, read(), write(value), complain(message), child(name)}`. `read` gives undefined when
// nothing is filled in. What cannot be parsed is sent as typed, so that the service's message explains it.

import { element, newId } from "../lib/dom.js";

/** Wraps a control, which is an input or else a group of them. */
export function labelled(control, { name, label, help }, behaviour) {
  const [id, helpId, errorId] = [newId(), newId(), newId()];
  const input = control.matches("input, select, textarea") ? control : behaviour.input;
  const error = element("p.error", { id: errorId });
  const title = input ? element("label", { for: id }, label) : element("span.label", { id }, label);
  const hint = name && name !== label.toLowerCase().replaceAll(" ", "_") && name !== label;
  const node = element(
    "div.field",
    { "data-field": name },
    element("div.title", title, hint && element("code", { title: "Its name in the API" }, name)),
    control,
    error,
    help && element("p.help", { id: helpId }, help),
  );
  if (input) input.id = id;
  else
    for (const [key, value] of [
      ["role", "group"],
      ["aria-labelledby", id],
    ])
      node.setAttribute(key, value);
  (input ?? node).setAttribute("aria-describedby", help ? `${errorId} ${helpId}` : errorId);
  const complain = (message) => {
    error.textContent = message;
    if (input) input.ariaInvalid = message ? "true" : null;
  };
  return { node, complain, ...behaviour };
}

export const isInUse = (field) => !field.node.closest("[hidden]");

/** The deepest visible field on a dotted path such as `estimates.0.cv`. */
export function fieldAt(parent, path) {
  let found;
  for (const name of path.split(".")) {
    const child = (found ?? parent).child?.(name);
    if (!child || !isInUse(child)) break;
    found = child;
  }
  return found;
}

/** Reads, writes and finds the fields of a map as one object. Hidden fields count as left out. */
export function asObject(fields) {
  return {
    child: (name) => fields.get(name),
    read() {
      const visible = [...fields].filter(([, field]) => isInUse(field));
      const given = visible
        .map(([name, field]) => [name, field.read()])
        .filter(([, value]) => value !== undefined);
      return given.length ? Object.fromEntries(given) : undefined;
    },
    write: (value) => Promise.all([...fields].map(([name, field]) => field.write(value?.[name]))),
  };
}
