// Estimates with their intervals.

import { choiceName } from "../forms/words.js";
import { counted, number, percent } from "../lib/format.js";
import { card, dataTable, figure, figures, note, numberColumn } from "../lib/parts.js";
import { tablesCard } from "./shared.js";

const MOST_FIGURES = 4;

const range = (interval) => (interval ? `${number(interval[0])} to ${number(interval[1])}` : "–");

export function estimateView({ request, result }) {
  const { estimates } = result;
  const level = `${Number((100 * request.confidence).toPrecision(12))}\u00a0% interval`;
  const name = ({ of, variable }) =>
    `${choiceName(of)} of ${variable}${of === "ratio" ? ` to ${request.denominator}` : ""}`;
  const overall = estimates.filter(({ domain }) => domain === null).slice(0, MOST_FIGURES);
  const columns = [
    { title: "Estimate", text: true, cell: name },
    request.per && { title: request.per.join(" / "), text: true, cell: ({ domain }) => domain ?? "All" },
    numberColumn("Value", "value"),
    numberColumn(level, "interval", range),
    numberColumn("Standard error", "se"),
    numberColumn("cv", "cv", percent),
    numberColumn("Rows", "n"),
    numberColumn("df", "df"),
  ];
  const used = (field) => [...new Set(estimates.map((estimate) => choiceName(estimate[field])))].join(", ");
  const methods = `Estimator: ${used("estimator")}. Variance: ${used("variance_estimator")}. Intervals: ${used("interval_estimator")}, with Student's t.`;
  const content = [
    figures(
      overall.map((estimate) =>
        figure(name(estimate), number(estimate.value), `${level}: ${range(estimate.interval)}`),
      ),
    ),
    card("Estimates", dataTable("Estimates", columns, estimates), note(methods)),
    tablesCard(result.tables),
  ];
  return { title: `Estimates for ${counted(request.variables.length, "variable")}`, content };
}
