// A two-way design: its probabilities, and the matrix that was drawn.

import { barChart } from "../../charts/bars.js";
import { heatMap } from "../../charts/heat-map.js";
import { element } from "../../lib/dom.js";
import { counted, number, percent } from "../../lib/format.js";
import { card, dataTable, figure, figures, note, notice } from "../../lib/parts.js";
import { candidatesView } from "../candidates.js";
import { sampleCard, tablesCard } from "../downloads.js";

const sum = (values) => values.reduce((total, value) => total + value, 0);

/** A count of matrices outgrows a double, so it comes as digits. */
const matrixCount = (digits) =>
  digits.length <= 12
    ? number(Number(digits))
    : [`${digits[0]}.${digits.slice(1, 3)} × 10`, element("sup", digits.length - 1)];

export function twoWayView(run) {
  const { request, result } = run;
  const [rows, columns] = [request.rows ?? "Row", request.columns ?? "Column"];
  const passed = Object.values(result.checks).every((check) => check.passed);
  const { sample, ...otherTables } = result.tables;
  const chances = result.inclusion
    .flat()
    .filter((chance) => chance > 0)
    .sort((one, other) => one - other);
  const chanceRange = [...new Set([chances[0], chances.at(-1)].map(percent))];
  const isUneven = result.warnings.some(({ code }) => code === "uneven_weights");
  const content = [
    !passed && notice("bad", "The probabilities fail their arithmetic checks. Do not use this sample."),
    figures(
      figure(
        "Sample size",
        number(request.n),
        `Of ${counted(sum(result.counts.flat()), "unit")} in the population.`,
      ),
      figure(
        "Admissible matrices",
        matrixCount(result.count),
        "The ways to meet every limit. One was drawn.",
      ),
      figure(
        "A unit's chance",
        element(isUneven ? "span.unproven" : "span", chanceRange.join(" to ")),
        chanceRange.length > 1
          ? "It differs by cell, and so do the weights."
          : "The same in every cell, and so are the weights.",
      ),
      result.design_effect != null &&
        figure(
          "Design effect",
          number(result.design_effect),
          `The variance for ${request.study}, over that of a simple random sample.`,
        ),
    ),
    sample && sampleCard(run),
    chanceRange.length > 1 && card("Inclusion probabilities", heatMap(result, rows, columns)),
    card(
      "The sample in each cell",
      matrixTable(request, result),
      note(`Drawn with the seed ${result.seed}.`),
    ),
    result.one_way && card("Against one way only", variances(request, result)),
    sample && card("Other variables, other designs", candidatesView(run)),
    result.matrices &&
      note(
        `The ${counted(result.matrices.length, "listed matrix", "listed matrices")} are in the result as JSON.`,
      ),
    tablesCard(otherTables),
  ];
  return {
    title: `A two-way design of ${result.row_labels.length} by ${result.column_labels.length} cells`,
    content,
  };
}

export function matrixTable(request, result) {
  const range = (limits) => limits.map(number).join(" to ");
  const cell = (row, column) => (result.counts[row][column] ? number(result.matrix[row][column]) : "");
  const rows = result.row_labels.map((label, row) => [
    label,
    ...result.column_labels.map((_, column) => cell(row, column)),
    number(sum(result.matrix[row])),
    range(result.row_limits[row]),
  ]);
  const totals = result.column_labels.map((_, column) =>
    number(sum(result.matrix.map((row) => row[column]))),
  );
  rows.push(["All", ...totals, number(request.n)], ["Limits", ...result.column_limits.map(range)]);
  const titles = [
    `${request.rows ?? "Row"} \\ ${request.columns ?? "Column"}`,
    ...result.column_labels,
    "All",
    "Limits",
  ];
  const columns = titles.map((title, index) => ({ title, text: index === 0, cell: (row) => row[index] }));
  return element(
    "div.matrix",
    dataTable("The sample in each cell", columns, rows, { pageRows: rows.length }),
  );
}

const variances = (request, { variance, one_way }) =>
  barChart(`Variance of the estimated total of ${request.study}`, [
    { label: "Both ways", value: variance, chosen: true },
    { label: `${request.rows} only`, value: one_way.rows },
    { label: `${request.columns} only`, value: one_way.columns },
  ]);
