// Sample sizes: for a whole population, for given strata beside those of the other rules, or in two stages.

import { barChart } from "../../charts/bars.js";
import { choiceName } from "../../forms/words.js";
import { counted, number, percent } from "../../lib/format.js";
import { badge, card, dataTable, figure, figures, note, numberColumn } from "../../lib/parts.js";
import { candidatesView } from "../candidates.js";
import { tablesCard } from "../downloads.js";
import { precisionView } from "../limits.js";
import { drawCard, setUpDraw } from "../plan.js";
import { proofFigure } from "../proof.js";
import { unitsIn } from "../strata.js";
import { rowsCard } from "./generic.js";

export function allocateView(run) {
  const { request, result } = run;
  const hasStrata = result.strata.length > 1;
  const content = [
    figures(
      request.take ? stageFigures(result) : sizeFigures(run),
      (hasStrata || request.take) && proofFigure(result, amongAllocations(run)),
    ),
    result.estimates.length > 0 && card("Expected precision", precisionView(run)),
    hasStrata && card("Strata", allocationTable(run)),
    request.frame ? drawCard(run) : drawFromAList(run),
    hasStrata && result.comparison.length > 0 && card("The rules compared", rulesCompared(request, result)),
    result.groups?.length > 0 && rowsCard("groups", result.groups),
    request.frame && card("Other variables, other designs", candidatesView(run)),
    (hasStrata || request.take) && tablesCard(result.tables),
  ];
  const title = request.take
    ? `${counted(result.n, "village")}, and about ${counted(Math.round(result.rows), "household")}`
    : hasStrata
      ? `${choiceName(result.rule)} allocation to ${number(result.strata.length)} strata`
      : `A sample of ${number(result.n)}`;
  return { title, content };
}

function sizeFigures({ request, result }) {
  const population =
    result.strata[0].N === null
      ? "Of a very large population"
      : `Of ${counted(unitsIn(result.strata), "unit")}`;
  const asked = (request.response_rate ?? 1) === 1 ? "if all answer" : "counting those who will not answer";
  return [
    figure("Sample size", number(result.n), `${population}, drawn at random, ${asked}.`),
    result.cost !== result.n && figure("Cost", number(result.cost), "With any overhead."),
  ];
}

function takesOf(strata) {
  const takes = strata.map(({ take }) => take).sort((one, other) => one - other);
  return [...new Set([takes[0], takes.at(-1)])].map(number).join(" to ");
}

function stageFigures({ n, rows, cost, strata }) {
  const more = strata.some(({ certain }) => certain)
    ? " A village so large that it is sure to be drawn gives more."
    : "";
  return [
    figure("Villages", number(n), "To draw. Schools or other clusters count alike."),
    figure("Households in each", takesOf(strata), `About ${number(Math.round(rows))} in all.${more}`),
    figure("Cost", number(cost), "In the units of your costs."),
  ];
}

export function amongAllocations({ request: { take }, result }) {
  if (take)
    return `two-stage designs for these estimates and strata, with ${take.join(" to ")} rows in a cluster`;
  if (result.rule === "mixed") return "allocations in which each group follows its pattern";
  return result.strata.length > 1 ? "allocations to these strata, for these estimates" : "sample sizes";
}

/** A plan that was made without a frame. */
function drawFromAList({ request: { take, first_stage, clusters }, result: { n, strata }, tables }) {
  const sizes = strata.length > 1 ? Object.fromEntries(strata.map((row) => [row.stratum, row.n])) : n;
  if (!take)
    return setUpDraw("Next: draw the sample", "Bring a list with a row for each unit.", { n: sizes });
  const more = strata.some(({ certain }) => certain) ? ", and more from one that was sure to be drawn" : "";
  const text = `${clusters ? "" : "Bring a list with a row for each village. "}Once you have listed the households of those drawn, draw ${takesOf(strata)} from each as a further stage${more}.`;
  const column = (name) => tables.clusters?.columns.find((one) => one.name.toLowerCase() === name)?.name;
  const method = first_stage === "srs" ? {} : { method: "pps_sampford", size: column("size") };
  const list = clusters && { frame: clusters, stratum: strata.length > 1 ? column("stratum") : undefined };
  return setUpDraw("Next: draw the villages", text, { ...list, n: sizes, ...method });
}

/** Chatterjee's rule has a measure of its own, but is compared by the common one. */
function measureOf({ rule, n, budget, estimates = [] }) {
  if (rule === "cost_plus_loss") return "Cost plus loss";
  if (!n && !budget && !estimates[0]?.budget) return "Cost";
  return rule === "precision_ratios" ? "Largest weighted variance" : "Weighted variance";
}

function rulesCompared(request, { comparison, rule }) {
  const measure = measureOf(request);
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

export function allocationTable({ request: { take }, result: { strata, n, rows } }) {
  const name = (row) => [row.stratum, " ", row.n === row.N && badge("warn", "take-all")];
  const [units, drawn] = take ? ["Clusters", "To draw"] : ["Units", "Sample"];
  const columns = [
    { title: "Stratum", text: true, cell: name },
    numberColumn(units, "N"),
    numberColumn(drawn, "n"),
    ...(take
      ? [
          numberColumn("Certain", "certain"),
          numberColumn("Rows in each", "take"),
          numberColumn("Rows", "rows"),
        ]
      : [
          { title: "Sampled", cell: (row) => percent(row.N && row.n / row.N) },
          numberColumn("In fractions", "n_continuous"),
        ]),
  ];
  const total = {
    Stratum: "All",
    [units]: number(unitsIn(strata) || null),
    [drawn]: number(n),
    Rows: number(rows),
  };
  return dataTable("Strata", columns, strata, { total });
}
