// What every field of a form shares: a label, help, and a place for its error.
//
// A field is `{node, label, read(), write(value), complain(message), child(name)}`. `read` gives undefined
// when nothing is filled in. What cannot be parsed is sent as typed, so that the service's message explains it.
// `needed` is said in place of the service's message when the field was left blank.

import { element, fill, newId } from "../lib/dom.js";

/** Wraps a control, which is an input or else a group of them. */
export function labelled(control, { name, label, help, needed }, behaviour) {
  const [id, helpId, errorId] = [newId(), newId(), newId()];
  const input = control.matches("input, select, textarea") ? control : behaviour.input;
  const error = element("p.error", { id: errorId });
  const title = input ? element("label", { for: id }, label) : element("span.label", { id }, label);
  const hint = name && name !== label.toLowerCase().replaceAll(" ", "_") && name !== label;
  const node = element(
    "div.field",
    { "data-field": name, role: !input && "group", "aria-labelledby": !input && id },
    element("div.title", title, hint && element("code", { title: "Its name in the API" }, name)),
    control,
    error,
    help && element("p.help", { id: helpId }, help),
  );
  if (input) input.id = id;
  (input ?? node).setAttribute("aria-describedby", help ? `${errorId} ${helpId}` : errorId);
  const complain = (message) => {
    fill(error, message);
    if (input) input.ariaInvalid = message ? "true" : null;
  };
  return { node, label, needed, complain, ...behaviour };
}

export const isInUse = (field) => !field.node.closest("[hidden]");
export const valueIn = (field) => (field && isInUse(field) ? field.read() : undefined);

/** Tells the form of a change that no input has announced. */
export const announce = (node) => node.dispatchEvent(new Event("change", { bubbles: true }));

/** Takes the choices that put a field in use. */
export const putInUse = (field) => field.node.dispatchEvent(new Event("wanted", { bubbles: true }));

/** Unfolds a field, and moves the keyboard to it. */
export function showField(field) {
  putInUse(field);
  for (let fold = field.node; (fold = fold.parentElement?.closest("details")); ) fold.open = true;
  const controls = field.node.querySelectorAll("input, select:not(.shape), textarea, button");
  [...controls].find((control) => control.checkVisibility())?.focus();
}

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

/** An object of the entries that have a value, or undefined if none has. */
export function objectOf(entries) {
  const given = entries.filter(([, value]) => value !== undefined);
  return given.length ? Object.fromEntries(given) : undefined;
}

/** Reads, writes and finds the fields of a map as one object. Hidden fields count as left out. */
export const asObject = (fields) => ({
  child: (name) => fields.get(name),
  read: () => objectOf([...fields].map(([name, field]) => [name, valueIn(field)])),
  write: (value) => Promise.all([...fields].map(([name, field]) => field.write(value?.[name]))),
});
