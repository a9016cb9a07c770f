// What a form's page says before there is anything to show.

import { EXAMPLE } from "../forms/table.js";
import { element } from "../lib/dom.js";
import { note } from "../lib/parts.js";

const STEPS = [
  [
    "Design",
    "Choose a variable, and a sample size or a precision. Get the strata that no other design beats.",
  ],
  ["Draw", "Download the sample with its weights, its design document and a report of the method."],
  ["Estimate", "After fieldwork, bring the filled-in sample back for totals and means with intervals."],
];

const HINTS = {
  allocate:
    "Bring a frame or a table of strata, and list what the survey must deliver. You get the best whole-number sample sizes, beside those of the usual rules.",
  estimate:
    "Add your observations to the sample file as new columns, and bring it back with the design document that came with it. You get totals and means with intervals.",
  "two-way":
    "Bring a frame with two ways of classifying its units, or type the cell counts. You get a sample that is spread over both, even if it has fewer units than there are cells.",
};

export const introduction = () =>
  element(
    "div.welcome",
    element("h1", "From a frame to the best stratified sample"),
    element(
      "p.lead",
      "Start with your sampling frame: a file with a row for each unit of the population, and a measure of its size.",
    ),
  );

export const steps = () =>
  element(
    "div.welcome",
    element(
      "ol.steps",
      STEPS.map(([name, text]) => element("li", element("strong", name), text)),
    ),
    note(EXAMPLE.credit),
  );

export const emptyOutput = (kind) =>
  element(
    "div.empty",
    element("h2", "The result will appear here"),
    element("p", HINTS[kind] ?? "Fill in the form to begin."),
  );
