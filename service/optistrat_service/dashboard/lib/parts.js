// The pieces that pages are made of.

import { button, element, fill } from "./dom.js";
import { counted, number } from "./format.js";

const PAGE_ROWS = 200;

export const card = (title, ...content) => element("section.card", title && element("h3", title), content);
export const note = (...content) => element("p.note", content);
export const badge = (tone, text) => element(`span.badge.${tone}`, text);
export const actions = (...content) => element("div.actions", content);
export const notice = (tone, ...content) =>
  element(`div.notice.${tone}`, { role: tone === "bad" ? "alert" : "note" }, content);
export const problemNotice = (error) => notice("bad", error.message);

export const figure = (label, value, remark) =>
  element("div.figure", element("dt", label), element("dd.value", value), element("dd.remark", remark));
export const figures = (...items) => element("dl.figures", items);

/** Pairs of a term and its value. */
export const facts = (pairs) =>
  element(
    "dl.facts",
    pairs.filter(Boolean).map(([term, value]) => [element("dt", term), element("dd", value)]),
  );

/** Stands in for the content that `promise` gives, or shows why there is none. */
export function later(promise, text = "Loading…") {
  const place = element("div.later", { "aria-busy": "true" }, element("p.waiting", text));
  promise.catch(problemNotice).then((content) => fill(place, content).removeAttribute("aria-busy"));
  return place;
}

/** A button that ignores clicks while `work` runs, and shows beside itself why it failed. */
export function actionButton(look, text, work, attributes) {
  const error = element("span.error", { role: "alert" });
  const node = button(look, text, run, attributes);
  async function run() {
    if (node.ariaDisabled) return;
    node.ariaDisabled = "true";
    error.textContent = "";
    try {
      await work();
    } catch (problem) {
      error.textContent = problem.message;
    }
    node.ariaDisabled = null;
  }
  return [node, error];
}

export function copyButton(label, getText) {
  const parts = actionButton("link", label, async () => {
    if (!navigator.clipboard) throw new Error("The browser allows copying only over HTTPS. Copy it by hand.");
    await navigator.clipboard.writeText(getText());
    parts[0].textContent = "Copied";
    setTimeout(() => (parts[0].textContent = label), 1500);
  });
  return parts;
}

/** Links to the pages before and after one of a list at `address`. */
export function pager(address, page, pageSize, total, summary) {
  const link = (text, target) => element("a.secondary", { href: `${address}?page=${target}` }, text);
  const links = actions(
    page > 1 && link("Newer", page - 1),
    page * pageSize < total && link("Older", page + 1),
  );
  return total > 0 && element("div.headline", note(summary), links);
}

/** Columns are `{title, cell(row, index), text}`; those that are not `text` align as numbers. */
export function dataTable(label, columns, rows, { total, pageRows = PAGE_ROWS } = {}) {
  columns = columns.filter(Boolean);
  const cell = (tag, column, content) => element(column.text ? tag : `${tag}.number`, content);
  const line = (row, index) =>
    element(
      "tr",
      columns.map((column) => cell("td", column, column.cell(row, index))),
    );
  const body = element("tbody");
  const more = element("p.note");
  function showPage() {
    const first = body.rows.length;
    body.append(...rows.slice(first, first + pageRows).map((row, index) => line(row, first + index)));
    more.hidden = body.rows.length === rows.length;
    shown.textContent = `${number(body.rows.length)} of ${counted(rows.length, "row")}. `;
  }
  const shown = element("span");
  fill(more, shown, button("link", "Show more", showPage));
  showPage();
  const head = element(
    "thead",
    element(
      "tr",
      columns.map((column) => cell("th", column, column.title)),
    ),
  );
  const foot =
    total &&
    element(
      "tfoot",
      element(
        "tr",
        columns.map((column) => cell("td", column, total[column.title])),
      ),
    );
  const table = element("table", { "aria-label": label }, head, body, foot);
  return [element("div.scroll", { tabindex: 0, role: "group", "aria-label": label }, table), more];
}

/** Columns of `dataTable` that show one field of each row. */
export const textColumn = (title, name) => ({ title, text: true, cell: (row) => row[name] });
export const numberColumn = (title, name, format = number) => ({ title, cell: (row) => format(row[name]) });
