// Estimates with their intervals, and what became of the weights.

import { weightsChart } from "../../charts/bars.js";
import { intervalChart } from "../../charts/intervals.js";
import { element, fill, segments } from "../../lib/dom.js";
import { counted, estimated, heading, listed, number, percent, settled } from "../../lib/format.js";
import {
  actions,
  card,
  dataTable,
  facts,
  figure,
  figures,
  note,
  notice,
  numberColumn,
} from "../../lib/parts.js";
import { mainDownloads, tablesCard } from "../downloads.js";

const MOST_FIGURES = 4;
const MOST_PLOTTED = 60;
const STEPS = {
  calibrated: "calibration",
  post_stratified: "post-stratification",
  reweighted: "reweighting for non-response",
};
const AUTHORS = {
  des_raj: "Des Raj",
  hajek: "Hájek",
  hansen_hurwitz: "Hansen–Hurwitz",
  horvitz_thompson: "Horvitz–Thompson",
  korn_graubard: "Korn–Graubard",
  rosen: "Rosén",
  sen_yates_grundy: "Sen–Yates–Grundy",
  woodruff: "Woodruff",
};

const isShare = ({ of, compares }) => (compares ?? of) === "proportion";

function written(entry, value) {
  if (value === null || !isShare(entry)) return estimated(value, entry.interval_se);
  return `${estimated(100 * value, Math.min(1000 * entry.interval_se, 10))}\u00a0%`;
}
const shown = (entry) => written(entry, entry.value);
const range = (entry) =>
  entry.interval?.map((end) => (end === null ? "?" : written(entry, end))).join(" to ") ?? "–";

const variableOf = (entry) => entry.variable_label ?? entry.variable;
const categoryOf = (entry) => entry.category_label ?? entry.category;
const domainOf = (entry) =>
  (entry.between_labels ?? entry.between)?.join(" less ") ?? entry.domain_label ?? entry.domain ?? "All";

function measureOf({ of, compares, probability }, { denominator }) {
  const name = (kind) => ({ proportion: "share", ratio: `ratio to ${denominator}` })[kind] ?? kind;
  if (of === "quantile") return probability === 0.5 ? "Median" : `Quantile ${probability}`;
  return of === "difference"
    ? `Difference in ${name(compares)}`
    : name(of).replace(/^./, (first) => first.toUpperCase());
}

export function estimateView({ request, result }) {
  const { estimates, calibration } = result;
  const { weights, ...otherTables } = result.tables;
  const level = `${Number((100 * request.confidence).toPrecision(12))}\u00a0% interval`;
  const overall = estimates.filter(
    (entry) => entry.domain === null && !entry.between && categoryOf(entry) == null,
  );
  const headline = (entry) =>
    figure(`${measureOf(entry, request)} of ${variableOf(entry)}`, shown(entry), `${level}: ${range(entry)}`);
  const variables = Map.groupBy(estimates, variableOf);
  const knowsOnlyWeights =
    estimates.length > 0 && !result.replicates && request.design.weight && !request.design.stages?.length;
  const content = [
    knowsOnlyWeights &&
      notice(
        "plain",
        "The intervals allow for the weights alone. If the sample has strata or clusters, name them under “How it was drawn”.",
      ),
    overall.length > 0 && figures(overall.slice(0, MOST_FIGURES).map(headline)),
    [...variables].map(([name, entries]) => card(name, byMeasure(name, entries, request, level))),
    weights && weightsCard(weights, calibration),
    tablesCard(otherTables),
  ];
  const names = variables.size > 3 ? counted(variables.size, "variable") : listed([...variables.keys()]);
  return { title: variables.size ? `Estimates of ${names}` : "Final weights", content };
}

/** One measure at a time, since each has a scale of its own. A short table shows them all. */
function byMeasure(name, entries, request, level) {
  const measures = [...Map.groupBy(entries, (entry) => measureOf(entry, request))];
  measures.sort(([one], [other]) => /total$/i.test(one) - /total$/i.test(other));
  const isShort = entries.length === measures.length;
  const place = element("div.stack");
  function show(index) {
    const [measure, own] = measures[index];
    const rows = [...Map.groupBy(own, categoryOf).values()].flat();
    fill(
      place,
      plot(`${measure} of ${name}`, rows, request),
      estimatesTable(name, isShort ? entries : rows, request, level),
      methodsOf(isShort ? entries : rows),
    );
  }
  show(0);
  return [
    measures.length > 1 &&
      segments(
        "Measure",
        measures.map(([measure]) => measure),
        show,
      ).node,
    place,
  ];
}

function plot(title, entries, { per }) {
  // The whole population's total would dwarf those of its parts.
  const parts = entries.filter(
    ({ of, domain, value }) => value !== null && (of !== "total" || !per || domain !== null),
  );
  const rows = parts.slice(0, MOST_PLOTTED).map((entry) => ({
    ...entry,
    label: listed([categoryOf(entry) ?? [], per ? domainOf(entry) : []].flat()) || "All",
    text: `${shown(entry)} (${range(entry)})`,
  }));
  const options = { format: isShare(entries[0]) ? percent : undefined, zero: entries[0].of === "difference" };
  return [
    rows.length > 0 && intervalChart(title, rows, options),
    rows.length < parts.length && note(`The first ${rows.length} of ${number(parts.length)}.`),
  ];
}

function estimatesTable(name, entries, request, level) {
  const columns = [
    { title: "Estimate", text: true, cell: (entry) => measureOf(entry, request) },
    request.per && { title: request.per.join(" / "), text: true, cell: domainOf },
    entries.some((entry) => categoryOf(entry) != null) && { title: "Category", text: true, cell: categoryOf },
    { title: "Value", cell: shown },
    { title: level, cell: range },
    { title: "Standard error", cell: (entry) => (isShare(entry) ? percent : number)(entry.se) },
    numberColumn("cv", "cv", percent),
    entries.some(({ design_effect }) => design_effect) &&
      numberColumn("Design effect", "design_effect", (effect) => number(settled(effect))),
    numberColumn("Rows", "n"),
    numberColumn("df", "df"),
  ];
  return element("div.rows", dataTable(name, columns, entries, { pageRows: 40 }));
}

const inWords = (name) =>
  Object.entries(AUTHORS)
    .reduce((text, [spelt, author]) => text.replace(spelt, author), name)
    .replaceAll("_", " ")
    .replaceAll("+", ", ");

function methodsOf(entries) {
  const used = (field) => [...new Set(entries.map((one) => inWords(one[field] ?? "t")))].join("; ");
  const [variance, interval] = [used("variance_estimator"), used("interval_estimator")];
  const basis = interval === variance ? "" : `, with another variance: ${interval}`;
  return note(
    `Estimator: ${used("estimator")}. Variance: ${variance}. Intervals: ${used("interval_method")}${basis}.`,
  );
}

function weightsCard(table, change) {
  const step = STEPS[change?.step];
  const columns = [
    {
      title: "Known",
      text: true,
      cell: ({ column, category }) => (category === null ? `Total of ${column}` : `${column}: ${category}`),
    },
    ...["target", "before", "after"].map((name) => numberColumn(heading(name), name)),
  ];
  return card(
    step ? `The weights before and after ${step}` : "The weights",
    step && [
      weightsChart(change.histogram),
      facts([
        ["Weights were multiplied by", `${number(change.least_factor)} to ${number(change.greatest_factor)}`],
        [
          "Effective sample size",
          `${number(change.effective_n_before)} before, ${number(change.effective_n)} after`,
        ],
      ]),
      change.controls.length > 0 && dataTable("Known totals", columns, change.controls, { pageRows: 20 }),
    ],
    actions(mainDownloads(table, "weights")),
    note("The file is your sample, with the final weights in sample_final_weight."),
  );
}
