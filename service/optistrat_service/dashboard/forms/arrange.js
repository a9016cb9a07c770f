// Puts a form's fields in the order of its layout.

import { element, segments } from "../lib/dom.js";

/** An entry is a field's name, or `{label, choices}`: lists of entries, of which only the chosen one counts. */
export function arrange(fields, entries, onSwitch) {
  const left = new Map(fields);
  const switches = [];
  const place = (entry) => (entry.choices ? switchOf(entry) : left.delete(entry) && fields.get(entry).node);

  function switchOf({ label, choices }) {
    const lists = Object.values(choices);
    const panes = lists.map((list) => element("div", list.map(place)));
    function show(index) {
      panes.forEach((pane, other) => (pane.hidden = other !== index));
      onSwitch();
    }
    const tabs = segments(label, Object.keys(choices), show);
    switches.push((request) => {
      const index = Math.max(
        0,
        lists.findIndex((list) => list.some((entry) => entry in request)),
      );
      tabs.select(index);
      show(index);
    });
    return element("div.switch", element("span.label", label), tabs.node, panes);
  }

  return { main: entries.map(place), switches, folded: [...left.values()] };
}
