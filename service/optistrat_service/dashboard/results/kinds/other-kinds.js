// The kinds whose results need no more than a few figures and a table.

import { barChart } from "../../charts/bars.js";
import { choiceName } from "../../forms/words.js";
import { counted, heading, number, percent } from "../../lib/format.js";
import { card, dataTable, figure, figures, note, numberColumn, textColumn } from "../../lib/parts.js";
import { cvTable, designName } from "../candidates.js";
import { tablesCard } from "../downloads.js";
import { setUpDraw } from "../plan.js";
import { proofFigure } from "../proof.js";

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
      "loss" in result &&
        figure(
          "Above the optimum",
          percent(result.loss),
          `In variance, by the rule ${choiceName(result.method)}.`,
        ),
      proofFigure(
        result,
        `stratified random samples with that many strata under ${request.allocation} allocation, for this variable in an infinite population`,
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
      proofFigure(result, "follow-ups of these approaches; the two phases are solved in turn, not jointly"),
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
  const draw = { frame: result.tables.frame, cluster: ["sample_cluster"], stratum: request.stratum, n };
  const content = [
    figures(
      figure("Clusters", number(result.clusters), `Of ${counted(request.cluster_size, "unit")} each.`),
      proofFigure(result, "ways to form clusters of this size, for these variables"),
    ),
    card("Variance of the estimated total", dataTable("Variables", columns, result.variables)),
    card("Strata", dataTable("Strata", strata, result.strata)),
    setUpDraw("Next: draw clusters", "Two in each stratum are the fewest that give a variance.", draw),
    tablesCard(result.tables),
  ];
  return { title: `Clusters balanced on ${request.by.join(", ")}`, content };
}

export function evaluateView({ request, result }) {
  const study = request.study ?? request.by;
  const designs = result.designs.map((row, index) => ({
    name: `${index + 1}. ${choiceName(row.method)}`,
    ...row,
  }));
  const isBiased = designs.some((row) => "bias" in row);
  const error = (row) => (isBiased ? (row.mse ?? row.variance) : row.se);
  const least = Math.min(...designs.map(error));
  const bars = designs.map((row) => ({
    label: heading(designName(row)),
    value: error(row),
    chosen: error(row) === least,
  }));
  const columns = [
    { title: "Design", text: true, cell: (row) => heading(designName(row)) },
    numberColumn("Rows", "rows"),
    numberColumn("Standard error", "se"),
    isBiased && numberColumn("Bias", "bias"),
    numberColumn("cv", "cv", percent),
    numberColumn("Design effect", "design_effect"),
    numberColumn("Computed by", "computed_by", String),
  ];
  const best = designs[0].request;
  const caution = best?.method.endsWith("systematic")
    ? " A systematic sample has no unbiased estimate of its variance: if it leads by little, prefer another."
    : "";
  const content = [
    card(
      "The designs compared",
      barChart(`${isBiased ? "Mean squared" : "Standard"} error of the total (lower is better)`, bars),
      dataTable("Designs", columns, designs),
      note("The design effect is the variance over that of a simple random sample of as many rows."),
    ),
    request.variables && card("The cv of each variable", cvTable(designs, study, request.frame)),
    best &&
      setUpDraw(
        `Next: draw by ${designName(designs[0])}`,
        `It is the best of these for ${study}. Another variable may rank them otherwise.${caution}`,
        {
          frame: request.frame,
          ...best,
        },
      ),
  ];
  return { title: `${counted(designs.length, "design")} for ${study}`, content };
}
