// Fields that name columns of a table chosen elsewhere in the form.

import { button, element, fill } from "../lib/dom.js";
import { announce, labelled } from "./field.js";

/** A list that follows the form's tables. `about.columns(form)` may say which names it offers. */
function columnList(about, prompt) {
  const select = element("select");
  const { of, numeric } = about.schema["x-column"] ?? about.schema.items?.["x-column"] ?? {};
  const ofTable = ({ tables }) =>
    tables
      .get(of)
      ?.columns.filter((column) => !numeric || column.type === "number")
      .map(({ name }) => name);
  const offered = () => (about.columns ?? ofTable)(about.form);
  let names;
  function show(wanted) {
    names = offered();
    // With no table to check it against, a job's choice stays in view.
    const options = (names ?? [wanted])
      .filter(Boolean)
      .map((name) => element("option", { value: name }, name));
    fill(select, element("option", { value: "" }, names ? prompt : "Choose a table first"), options);
    select.value = options.some((option) => option.value === wanted) ? wanted : "";
  }
  fill(select, element("option", { value: "" }, "Choose a table first"));
  about.form.onChange(() => JSON.stringify(offered()) === JSON.stringify(names) || show(select.value));
  return { select, show, offered };
}

export function columnField(about) {
  const { select, show } = columnList(about, about.required ? "Choose a column…" : (about.none ?? "None"));
  return labelled(select, about, { read: () => select.value || undefined, write: show });
}

/** Several columns, in the order in which they were added. */
export function columnsField(about) {
  const { select, offered } = columnList(about, "Add a column…");
  const chips = element("div.chips");
  let names = [];
  function write(value = []) {
    names = [...new Set([value].flat())];
    fill(chips, names.map(chip), restOfTheSeries());
  }
  /** Replicate weights come by the dozen, as w1, w2 and so on. */
  function restOfTheSeries() {
    const stemOf = (name) => name?.match(/^(.*\D)\d+$/s)?.[1];
    const stem = stemOf(names.at(-1));
    const rest = (stem && offered()?.filter((name) => stemOf(name) === stem && !names.includes(name))) || [];
    const add = () => {
      write([...names, ...rest]);
      announce(chips);
      select.focus();
    };
    return rest.length > 1 && button("link", `Add ${rest.length} more like it`, add);
  }
  function chip(name) {
    const remove = () => {
      write(names.filter((other) => other !== name));
      announce(chips);
      select.focus();
    };
    return button("chip", name, remove, { "aria-label": `Remove ${name}` });
  }
  // Arrow keys change a closed list at every step, so by keyboard a choice counts on Enter or on leaving.
  let browsing = false;
  function add() {
    if (!select.value) return;
    write([...names, select.value]);
    select.value = "";
    announce(chips);
  }
  select.addEventListener("pointerdown", () => (browsing = false));
  select.addEventListener("keydown", (event) => {
    browsing = event.key !== "Enter";
    if (browsing || !select.value) return;
    event.preventDefault();
    add();
  });
  select.addEventListener("change", () => browsing || add());
  select.addEventListener("blur", () => browsing && add());
  about.form.onChange(() => {
    const kept = names.filter((name) => offered()?.includes(name) ?? true);
    if (kept.length < names.length) write(kept);
  });
  const read = () => (names.length ? names : undefined);
  return labelled(element("div", chips, select), about, { input: select, read, write });
}
