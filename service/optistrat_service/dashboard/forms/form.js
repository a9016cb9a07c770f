// A kind's form, made from its schema and arranged by its layout.

import { element, fill } from "../lib/dom.js";
import { problemNotice } from "../lib/parts.js";
import { arrange } from "./arrange.js";
import { asObject, fieldAt, isInUse } from "./field.js";
import { fieldsOf } from "./fields.js";

/** `events` has `submit(request)`, `preview(table)` and `tableChanged(table)`. */
export function buildForm(kind, layout, readingOptions, events) {
  const tables = new Map();
  const listeners = [];
  const tablesChanged = () => listeners.forEach((listener) => listener());
  const fields = fieldsOf(kind.request, {
    layout,
    readingOptions,
    // A table behind a choice that is not taken offers no columns.
    tables: { get: (name) => (tables.has(name) && isInUse(fields.get(name)) ? tables.get(name) : undefined) },
    preview: events.preview,
    onTables: (listener) => listeners.push(listener),
    setTable(name, table) {
      if (table) tables.set(name, table);
      else tables.delete(name);
      tablesChanged();
      events.tableChanged(table);
    },
    tookExample: () => suggest(layout.example),
  });
  const object = asObject(fields);
  const { main, folded, switches } = arrange(fields, layout.main ?? [...fields.keys()], tablesChanged);
  const more =
    folded.length > 0 &&
    element(
      "details.more",
      element("summary", "More options"),
      folded.map(({ node }) => node),
    );
  const problems = element("div");
  const submit = element("button.primary", layout.action ?? "Run");
  const node = element(
    "form",
    { novalidate: true, onsubmit: send, oninput: forgive },
    main,
    more,
    problems,
    submit,
  );
  let blamed = [];

  const read = () => object.read() ?? {};

  async function write(request) {
    switches.forEach((choose) => choose(request));
    // Tables come first, since they supply the choices of the other fields.
    const isTable = (name) => kind.request.properties[name]["x-table"];
    await Promise.all([...fields].map(([name, field]) => isTable(name) && field.write(request[name])));
    await Promise.all([...fields].map(([name, field]) => isTable(name) || field.write(request[name])));
    if (more) more.open = folded.some((field) => field.read() !== undefined);
  }

  /** Fills in the settings that suit the example, and leaves the user's own alone. */
  function suggest(request = {}) {
    for (const [name, value] of Object.entries(request)) {
      if (fields.get(name).read() === undefined) fields.get(name).write(value);
    }
    node.dispatchEvent(new Event("change"));
  }

  async function send(event) {
    event.preventDefault();
    if (submit.ariaDisabled) return;
    forgive();
    submit.ariaDisabled = "true";
    await events.submit(read()).catch((problem) => blame(problem) || fill(problems, problemNotice(problem)));
    submit.ariaDisabled = null;
  }

  function forgive() {
    blamed.forEach((field) => field.complain(""));
    blamed = [];
    fill(problems);
  }

  /** An error about a choice that is not in view belongs with the one that is. */
  function chosenInsteadOf(name) {
    const choice = fields.get(name)?.node.closest(".switch");
    return [...fields.values()].find((field) => choice?.contains(field.node) && isInUse(field));
  }

  /** Puts each error beside its field, and says whether all found one. */
  function blame({ errors = [] }) {
    const placed = errors
      .map(({ field, message }) => [fieldAt(object, field) ?? chosenInsteadOf(field), message])
      .filter(([field]) => field);
    for (const [field, message] of placed.toReversed()) {
      field.complain(message);
      blamed.push(field);
      for (let fold = field.node; (fold = fold.parentElement?.closest("details"));) fold.open = true;
      field.node.querySelector("input:not([hidden]), select, textarea, button")?.focus();
    }
    return placed.length > 0 && placed.length === errors.length;
  }

  return { node, read, write, blame, tables };
}
