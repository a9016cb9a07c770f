// What a search has proved, and of which designs.

import { element } from "../lib/dom.js";
import { percentAtMost } from "../lib/format.js";
import { figure } from "../lib/parts.js";

/** `among` names the designs that the bound covers, for a result that does not name them itself. */
export function proofInWords({ proven_optimal, gap, bound_over }, among) {
  const designs = (bound_over ?? among).replace(/^./, (first) => first.toLowerCase()).replace(/\.$/, "");
  if (proven_optimal) return `Proven optimal among ${designs}.`;
  if (gap === undefined) return `Not proven optimal among ${designs}.`;
  return `Not proven optimal: at most ${percentAtMost(gap)} could be saved among ${designs}.`;
}

export function proofFigure(result, among) {
  const verdict = result.proven_optimal
    ? element("span.proven", "Proven")
    : element("span.unproven", "Not proven");
  const node = figure("Optimality", verdict, proofInWords(result, among));
  node.classList.add("wide");
  return node;
}
