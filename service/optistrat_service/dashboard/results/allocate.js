// Sample sizes for given strata, beside those of the other rules.

import { barChart } from "../charts/bars.js";
import { choiceName } from "../forms/words.js";
import { counted, number, percent } from "../lib/format.js";
import { badge, card, dataTable, figure, figures, note, numberColumn } from "../lib/parts.js";
import { rowsCard } from "./generic.js";
import { drawCard, optimalityFigure, tablesCard } from "./shared.js";
import { unitsIn } from "./strata.js";

export function allocateView({ request, result }) {
  const content = [
    figures(
      figure(
        "Sample size",
        number(result.n),
        `Of ${counted(unitsIn(result.strata), "unit")} in the population.`,
      ),
      figure("Cost", number(result.cost), "A unit costs 1 unless costs are given."),
      optimalityFigure(result, allocationMeasure(request)),
    ),
    result.comparison.length > 0 && card("The rules compared", rulesCompared(request, result)),
    result.estimates.length > 0 && card("Expected precision", estimatesTable(result.estimates)),
    card("Strata", strataTable(result)),
    result.groups?.length > 0 && rowsCard("groups", result.groups),
    result.tables.frame && drawCard({ request, result }),
    tablesCard(result.tables),
  ];
  return {
    title: `${choiceName(result.rule)} allocation to ${counted(result.strata.length, "stratum", "strata")}`,
    content,
  };
}

export function allocationMeasure({ rule, n, budget, estimates = [] }) {
  if (rule === "cost_plus_loss") return "cost plus loss";
  if (!n && !budget && !estimates[0]?.budget) return "cost";
  if (rule === "chatterjee") return "relative loss of precision";
  return rule === "precision_ratios" ? "largest weighted variance" : "weighted variance";
}

function rulesCompared(request, { comparison, rule }) {
  // Chatterjee's rule has a measure of its own, but is compared by the common one.
  const measure = choiceName(
    allocationMeasure({ ...request, rule: rule === "chatterjee" ? "optimal" : rule }),
  );
  const rules = comparison.toSorted((one, other) => one.objective - other.objective);
  const bars = rules.map((row) => ({
    label: choiceName(row.rule),
    value: row.objective,
    chosen: row.rule === rule,
    faded: !row.meets_limits,
  }));
  const columns = [
    {
      title: "Rule",
      text: true,
      cell: (row) => [choiceName(row.rule), " ", !row.meets_limits && badge("warn", "misses a limit")],
    },
    numberColumn("Sample", "n"),
    numberColumn(measure, "objective"),
    numberColumn("Above the best", "excess", percent),
    numberColumn("Efficiency", "relative_efficiency"),
  ];
  return [
    barChart(`${measure} (lower is better)`, bars),
    dataTable("Rules", columns, rules),
    note("Efficiency is relative to proportional allocation."),
  ];
}

export function estimatesTable(estimates) {
  const limit = ({ variance_limit, value }) =>
    variance_limit !== null &&
    (value
      ? `cv ${percent(Math.sqrt(variance_limit) / Math.abs(value))}`
      : `variance ${number(variance_limit)}`);
  const columns = [
    {
      title: "Estimate",
      text: true,
      cell: (row) => [row.name, " ", row.binding && badge("busy", "binding")],
    },
    numberColumn("Value", "value"),
    numberColumn("Variance", "variance"),
    numberColumn("cv", "cv", percent),
    estimates.some(limit) && { title: "Limit", cell: limit },
  ];
  const remark =
    estimates.some(({ binding }) => binding) && note("A binding limit is one that holds the optimum back.");
  return [dataTable("Estimates", columns, estimates), remark];
}

function strataTable({ strata, n }) {
  const columns = [
    {
      title: "Stratum",
      text: true,
      cell: (row) => [row.stratum, " ", row.n === row.N && badge("warn", "take-all")],
    },
    numberColumn("Units", "N"),
    numberColumn("Sample", "n"),
    { title: "Sampled", cell: (row) => percent(row.n / row.N) },
    numberColumn("In fractions", "n_continuous"),
  ];
  return dataTable("Strata", columns, strata, {
    total: { Stratum: "All", Units: number(unitsIn(strata)), Sample: number(n) },
  });
}
