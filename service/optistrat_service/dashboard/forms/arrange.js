// Puts a form's fields in the order of its layout.

import { element, segments } from "../lib/dom.js";

/**
 * An entry is a field's name; `{label, choices}`, lists of entries of which only the chosen one counts;
 * or `{fold, entries}`. The fields that no entry names are folded away under `moreTitle`.
 * `choose(value)` takes the choices that fit a value, and `unfold()` opens the folds that hold one.
 */
export function arrange(fields, entries, moreTitle) {
  const left = new Map(fields);
  const switches = [];
  const folds = [];

  function place(entry) {
    if (entry.choices) return switchOf(entry);
    if (entry.fold) return foldOf(entry);
    return left.delete(entry) && fields.get(entry).node;
  }

  function switchOf({ label, choices }) {
    const lists = Object.values(choices);
    const panes = lists.map((list, index) =>
      element("div.pane", { onwanted: () => show(index) }, list.map(place)),
    );
    function show(index) {
      tabs.select(index);
      panes.forEach((pane, other) => (pane.hidden = other !== index));
    }
    const tabs = segments(label, Object.keys(choices), show);
    switches.push((value) => {
      const given = lists.findIndex((list) => list.some((entry) => entry in value));
      show(
        given >= 0
          ? given
          : Math.max(
              0,
              lists.findIndex((list) => !list.length),
            ),
      );
    });
    show(0);
    return element("div.switch", element("span.label", label), tabs.node, panes);
  }

  function foldOf({ fold, entries }, look = "fold") {
    const node = element(
      `details.${look}`,
      element("summary", fold),
      element("div.pane", entries.map(place)),
    );
    // A better default is sent although nobody chose it.
    const isSet = (field) => field.read() !== field.usual && field.read() !== undefined;
    folds.push(() => (node.open = entries.some((name) => fields.has(name) && isSet(fields.get(name)))));
    return node;
  }

  const main = entries.map(place);
  const more = left.size > 0 && foldOf({ fold: moreTitle, entries: [...left.keys()] }, "more");
  return {
    nodes: [main, more],
    choose: (value) => switches.forEach((choose) => choose(value ?? {})),
    unfold: () => folds.forEach((unfold) => unfold()),
  };
}
