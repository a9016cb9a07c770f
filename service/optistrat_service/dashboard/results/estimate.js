// Estimates with their intervals.

import { choiceName } from "../forms/words.js";
import { counted, estimated, percent } from "../lib/format.js";
import { card, dataTable, figure, figures, note, numberColumn } from "../lib/parts.js";
import { tablesCard } from "./shared.js";

const MOST_FIGURES = 4;

const valueOf = ({ value, interval_se }) => estimated(value, interval_se);
const range = ({ interval, interval_se }) =>
  interval?.map((end) => estimated(end, interval_se)).join(" to ") ?? "–";

export function estimateView({ request, result }) {
  const { estimates } = result;
  const level = `${Number((100 * request.confidence).toPrecision(12))}\u00a0% interval`;
  const name = ({ of, variable }) =>
    `${choiceName(of)} of ${variable}${of === "ratio" ? ` to ${request.denominator}` : ""}`;
  const columns = [
    request.per
      ? { title: request.per.join(" / "), text: true, cell: ({ domain }) => domain ?? "All" }
      : { title: "Estimate", text: true, cell: name },
    { title: "Value", cell: valueOf },
    { title: level, cell: range },
    numberColumn("Standard error", "se"),
    numberColumn("cv", "cv", percent),
    numberColumn("Rows", "n"),
    numberColumn("df", "df"),
  ];
  const overall = estimates.filter(({ domain }) => domain === null).slice(0, MOST_FIGURES);
  const groups = Map.groupBy(estimates, request.per ? name : () => "Estimates");
  const content = [
    figures(overall.map((one) => figure(name(one), valueOf(one), `${level}: ${range(one)}`))),
    [...groups].map(([title, rows]) => card(title, dataTable(title, columns, rows), methodsOf(rows))),
    tablesCard(result.tables),
  ];
  const { variables } = request;
  return {
    title: `Estimates of ${variables.length > 3 ? counted(variables.length, "variable") : variables.join(", ")}`,
    content,
  };
}

function methodsOf(estimates) {
  const used = (field) =>
    [...new Set(estimates.map((one) => one[field].replaceAll("_", " ").replaceAll("+", ", ")))].join("; ");
  const [variance, interval] = [used("variance_estimator"), used("interval_estimator")];
  const basis = interval === variance ? "" : `, and another variance: ${interval}`;
  return note(`Estimator: ${used("estimator")}. Variance: ${variance}. Intervals use Student's t${basis}.`);
}
