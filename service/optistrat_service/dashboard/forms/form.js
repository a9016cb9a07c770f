// A kind's form, made from its schema and arranged by its layout.

import { button, element, fill } from "../lib/dom.js";
import { message } from "../lib/messages.js";
import { actions, notice } from "../lib/parts.js";
import { arrange } from "./arrange.js";
import { announce, asObject, fieldAt, isInUse, putInUse, showField, valueIn } from "./field.js";
import { fieldsOf } from "./fields.js";
import { isExample } from "./table.js";
import { choiceName, errorInWords } from "./words.js";

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** A problem's own text names each field as the API does, which a single error can do without. */
const textOf = ({ errors, message }) => (errors?.length === 1 ? errors[0].message : message);

/** `events` has `submit(request)`, `preview(table)`, `tableChosen(name, table)` and `changed()`. */
export function buildForm(kind, layout, readingOptions, events) {
  const loaded = new Map();
  const listeners = [];
  // A table behind a choice that is not taken offers no columns.
  const tables = { get: (name) => (valueIn(fields.get(name)) ? loaded.get(name) : undefined) };
  const fields = fieldsOf(kind.request, {
    layout,
    readingOptions,
    tables,
    preview: events.preview,
    value: (name) => valueIn(fields.get(name)),
    onChange: (listener) => listeners.push(listener),
    setTable,
  });
  const object = asObject(fields);
  const { nodes, choose, unfold } = arrange(fields, layout.main ?? [...fields.keys()], "More options");
  const [questions, problems] = [element("div"), element("div")];
  const submit = element("button.primary", layout.action ?? "Run");
  const node = element(
    "form",
    { novalidate: true, onsubmit: send, oninput: edited, onchange: changed },
    nodes,
    questions,
    problems,
    submit,
  );
  let blamed = [];
  let isWriting = false;
  let asked;

  const read = () => object.read() ?? {};
  const inUse = () => [...fields].filter(([, field]) => isInUse(field));
  /** Blank fields too, so that `write` takes the same choices again. */
  const entered = () => Object.fromEntries(inUse().map(([name, field]) => [name, field.read()]));

  function changed() {
    if (isWriting) return;
    // A listener may add fields, whose own listeners then run too.
    for (const listener of listeners) listener();
    ask();
    events.changed();
  }

  function edited() {
    forgive();
    changed();
  }

  function setTable(name, table) {
    loaded.set(name, table);
    if (isWriting) return;
    edited();
    if (name === "frame") suggest();
    events.tableChosen(name, table);
  }

  async function write(request) {
    isWriting = true;
    choose(request);
    // Tables come first, since they supply the choices of the other fields.
    const isTable = (name) => kind.request.properties[name]["x-table"];
    await Promise.all([...fields].map(([name, field]) => isTable(name) && field.write(request[name])));
    await Promise.all([...fields].map(([name, field]) => isTable(name) || field.write(request[name])));
    isWriting = false;
    changed();
    unfold();
  }

  /** With the example frame, fills in the settings that suit it, and leaves the user's own alone. */
  function suggest() {
    if (!isExample(tables.get("frame"))) return;
    for (const [name, value] of Object.entries(layout.example ?? {})) {
      if (fields.get(name).read() === undefined) fields.get(name).write(value);
    }
    changed();
  }

  function set(field, value) {
    putInUse(field);
    field.write(value);
    forgive();
    announce(field.node);
  }

  /** Offers the choice that the tables already show to be needed. */
  function ask() {
    const request = read();
    const { text, name, choices = [] } = layout.question?.(request, tables) ?? {};
    if (text !== asked) {
      const choice = (value) =>
        button("remedy", choiceName(value), () => set(fields.get(name), value), { value });
      fill(
        questions,
        text && notice("warn", element("p", text), choices.length > 0 && actions(choices.map(choice))),
      );
    }
    asked = text;
    for (const choice of questions.querySelectorAll("button"))
      choice.ariaPressed = choice.value === request[name];
  }

  /** For the remedies in messages: setting an option runs the job again. */
  function option(name) {
    const field = name.split(".").reduce((parent, part) => parent?.child?.(part), object);
    if (!field) return (fields.get("frame") ?? fields.get("sample"))?.readingOption(name);
    return {
      label: field.label.replace(" (optional)", ""),
      words: (text) => (field.words ?? String)(parsed(text)),
      show() {
        showField(field);
        changed();
      },
      set(text) {
        set(field, parsed(text));
        unfold();
        node.requestSubmit();
      },
    };
  }

  async function send(event) {
    event.preventDefault();
    if (submit.ariaDisabled) return;
    forgive();
    submit.ariaDisabled = "true";
    await events
      .submit(read())
      .catch((problem) => blame(problem) || fill(problems, notice("bad", message(textOf(problem), option))));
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
    const standsIn = (field) =>
      layout.omit?.includes(name) ? field.needed && field.read() === undefined : choice?.contains(field.node);
    return inUse().find(([, field]) => standsIn(field))?.[1];
  }

  /** Puts each error beside its field, and says whether all found one. */
  function blame({ errors = [] }) {
    const placed = errors
      .map((error) => [fieldAt(object, error.field) ?? chosenInsteadOf(error.field), error.message])
      .filter(([field]) => field);
    for (const [field, text] of placed.toReversed()) {
      field.complain(message(errorInWords(text, field), option));
      blamed.push(field);
      showField(field);
    }
    return placed.length > 0 && placed.length === errors.length;
  }

  return { node, read, entered, write, suggest, blame, option, tables };
}
