// The tree of cuts that leads a unit to its stratum, for one domain at a time.

import { element, fill } from "../lib/dom.js";
import { exact, listed, number } from "../lib/format.js";
import { badge } from "../lib/parts.js";

const MOST_LEVELS = 6;

const some = (levels) =>
  levels.length > MOST_LEVELS
    ? `${listed(levels.slice(0, MOST_LEVELS))} and ${levels.length - MOST_LEVELS} more`
    : listed(levels);

const sidesOf = ({ column, below, levels, others }) =>
  levels
    ? [`${column}: ${some(levels)}`, `${column}: ${others.length ? `${some(others)}, or ` : ""}any other`]
    : [`${column} < ${exact(below)}`, `${column} ≥ ${exact(below)}`];

function leaf(label, stratum) {
  const drawn =
    stratum && element("meter", { max: stratum.N || 1, value: stratum.n, "aria-label": "Share drawn" });
  const counts =
    stratum &&
    element(
      "span.counts",
      stratum.take_all && badge("warn", "take-all"),
      `${number(stratum.n)} of ${number(stratum.N)}`,
    );
  return element("span.leaf", element("strong", label), counts, drawn);
}

export function treeView({ rules: { trees, domain }, strata }) {
  const byLabel = new Map(strata.map((stratum) => [stratum.stratum, stratum]));
  function branch(nodes, place, condition) {
    const node = nodes[place];
    const line = element(
      "div",
      element("span.condition", condition),
      node.stratum && leaf(node.stratum, byLabel.get(node.stratum)),
    );
    if (node.stratum) return element("li", line);
    const [yes, no] = sidesOf(node);
    return element("li", line, element("ul", branch(nodes, node.yes, yes), branch(nodes, node.no, no)));
  }
  const title = (tree) => (tree.domain === null ? "All units" : `${domain.join(" / ")}: ${tree.domain}`);
  const drawn = element("ul.tree", { "aria-label": "Tree of cuts" });
  const show = (index) => fill(drawn, branch(trees[index].nodes, 0, title(trees[index])));
  const onchange = ({ target }) => show(target.selectedIndex);
  const options = trees.map((tree) => element("option", title(tree)));
  return [
    trees.length > 1 && element("select.choice", { "aria-label": "Domain", onchange }, options),
    element("div.scroll", show(0)),
  ];
}
