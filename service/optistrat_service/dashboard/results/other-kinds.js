// The kinds whose results need no more than a few figures and a table.

import { barChart } from "../charts/bars.js";
import { choiceName } from "../forms/words.js";
import { element } from "../lib/dom.js";
import { counted, number, percent } from "../lib/format.js";
import { nameTable, tableName } from "../lib/names.js";
import { openForm } from "../lib/navigation.js";
import {
  actionButton,
  actions,
  card,
  dataTable,
  figure,
  figures,
  note,
  numberColumn,
  textColumn,
} from "../lib/parts.js";
import { optimalityFigure, tablesCard } from "./shared.js";

export function stratifyDistributionView({ request, result }) {
  const boundary = (value) => value?.toLocaleString("en", { maximumSignificantDigits: 7 }) ?? "–";
  const columns = [
    textColumn("Stratum", "stratum"),
    numberColumn("From", "lower", boundary),
    numberColumn("Below", "upper", boundary),
    numberColumn("Of the population", "weight", percent),
    numberColumn("Of the sample", "share", percent),
    numberColumn("Mean", "mean"),
    numberColumn("sd", "sd"),
    request.cost && numberColumn("Unit cost", "cost"),
  ];
  const content = [
    figures(
      figure(
        "Variance ratio",
        number(result.variance_ratio),
        `To a simple random sample of the same ${request.cost ? "cost" : "size"}.`,
      ),
      optimalityFigure(result, "variance"),
      "loss" in result &&
        figure(
          "Above the optimum",
          percent(result.loss),
          `In variance, by the rule ${choiceName(result.method)}.`,
        ),
    ),
    card("Strata", dataTable("Strata", columns, result.strata)),
    tablesCard(result.tables),
  ];
  const family = choiceName(request.distribution.name).toLowerCase();
  return {
    title: `${counted(result.strata.length, "stratum", "strata")} of the ${family} distribution`,
    content,
  };
}

export function twoPhaseView({ request, result }) {
  const columns = [
    textColumn("Stratum", "stratum"),
    numberColumn("Approach", "n"),
    numberColumn("Expected non-respondents", "nonrespondents"),
    numberColumn("Follow up", "follow_up"),
  ];
  const content = [
    figures(
      figure(
        "Sample size",
        number(result.n),
        `Its part of the variance is ${number(result.objective_first)}.`,
      ),
      figure(
        "Cost of following up",
        number(result.follow_up_cost),
        `Its part of the variance is ${number(result.objective_second)}.`,
      ),
      optimalityFigure(result, "follow-up variance for this sample"),
    ),
    card("Strata", dataTable("Strata", columns, result.strata)),
    tablesCard(result.tables),
  ];
  return { title: `Two phases, from a first of ${counted(request.first_phase, "unit")}`, content };
}

export function balanceView({ request, result }) {
  const columns = [
    textColumn("Variable", "variable"),
    numberColumn("One cluster", "variance"),
    numberColumn("As many units at random", "variance_srs"),
    { title: "Ratio", cell: (row) => number(row.variance_srs ? row.variance / row.variance_srs : null) },
  ];
  const strata = [
    textColumn("Stratum", "stratum"),
    numberColumn("Units", "N"),
    numberColumn("Clusters", "clusters"),
    numberColumn("Schemes", "schemes", (schemes) => schemes.map(choiceName).join(", ")),
  ];
  const n = request.stratum ? Object.fromEntries(result.strata.map(({ stratum }) => [stratum, 2])) : 2;
  function draw() {
    nameTable(result.tables.frame, `${tableName(request.frame)} in clusters`);
    openForm("select", {
      frame: result.tables.frame,
      cluster: ["sample_cluster"],
      stratum: request.stratum,
      n,
    });
  }
  const content = [
    figures(
      figure("Clusters", number(result.clusters), `Of ${counted(request.cluster_size, "unit")} each.`),
      optimalityFigure(result, "variance"),
    ),
    card("Variance of the estimated total", dataTable("Variables", columns, result.variables)),
    card("Strata", dataTable("Strata", strata, result.strata)),
    card(
      "",
      element(
        "div.headline",
        element("h3", "Next: draw clusters"),
        actions(actionButton("primary", "Set up the draw", draw)),
      ),
    ),
    tablesCard(result.tables),
  ];
  return { title: `Clusters balanced on ${request.by.join(", ")}`, content };
}

export function evaluateView({ request, result }) {
  const name = (row, index) => `${index + 1}. ${choiceName(row.method)}`;
  const errors = result.designs.map((row) => row.mse ?? row.variance);
  const isBiased = result.designs.some((row) => "bias" in row);
  const bars = result.designs.map((row, index) => ({
    label: name(row, index),
    value: Math.sqrt(errors[index]),
    chosen: errors[index] === Math.min(...errors),
  }));
  const columns = [
    { title: "Design", text: true, cell: name },
    numberColumn("Rows", "rows"),
    numberColumn("Standard error", "se"),
    isBiased && numberColumn("Bias", "bias"),
    numberColumn("cv", "cv", percent),
    numberColumn("Design effect", "design_effect"),
    numberColumn("Computed by", "computed_by", String),
  ];
  const content = card(
    "The designs compared",
    barChart(`${isBiased ? "Root mean squared" : "Standard"} error of the total (lower is better)`, bars),
    dataTable("Designs", columns, result.designs),
    note("The design effect is the variance over that of a simple random sample of as many rows."),
  );
  return { title: `${counted(result.designs.length, "design")} for ${request.study}`, content };
}
