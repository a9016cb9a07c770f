// A drawn sample.

import { choiceName } from "../../forms/words.js";
import { readRows } from "../../lib/api.js";
import { element } from "../../lib/dom.js";
import { counted, number, percent } from "../../lib/format.js";
import { jobLink } from "../../lib/navigation.js";
import { card, dataTable, figure, figures, later, numberColumn, textColumn } from "../../lib/parts.js";
import { candidatesView } from "../candidates.js";
import { sampleCard, tablesCard } from "../downloads.js";
import { addedToPlan, planOf } from "../plan.js";
import { rowsCard } from "./generic.js";

const FIRST_ROWS = 6;

/** Of two stages that were drawn at once, the first. */
export const methodOf = (design) => (design.same_frame ? design.parent : design).method;
/** Those of all stages, from the first. */
export const methodsOf = ({ parent, method }) => [...(parent ? methodsOf(parent) : []), method];

export function selectView(run) {
  const { request, result } = run;
  const { design, strata } = result;
  const { sample, reserve, ...otherTables } = result.tables;
  const content = [
    sampleCard(run),
    figures(
      figure(
        "Rows in the sample",
        number(design.units.length),
        `Of ${number(design.population)} in the frame.`,
      ),
      figure(
        "Method",
        choiceName(methodOf(design)),
        request.parent
          ? "Within each unit of the earlier sample."
          : request.stratum && `Within ${counted(strata.length, "stratum", "strata")}.`,
      ),
      figure("Seed", element("span.seed", String(result.seed)), "Repeats this draw."),
    ),
    (strata.length > 1 || strata[0].take) &&
      card(
        request.parent ? "In each unit of the earlier sample" : "Strata",
        drawnStrataTable(result, { pageRows: 15 }),
      ),
    result.balance && rowsCard("balance", result.balance),
    card("First rows", later(readRows(sample, FIRST_ROWS).then(firstRows))),
    card("Other variables, other designs", later(worthOf(run))),
    tablesCard(otherTables),
  ];
  return { title: `A sample of ${counted(result.n, request.cluster ? "cluster" : "unit")}`, content };
}

/** A draw that follows its plan is worth what the plan's page says. */
async function worthOf(draw) {
  const plan = await planOf(draw);
  if (!plan || !addedToPlan(draw, plan)) return candidatesView(draw);
  return element(
    "p",
    "This draw follows its plan. ",
    element("a", { href: jobLink(plan.job.id) }, "See the plan and its precision"),
    ".",
  );
}

export function drawnStrataTable({ strata }, options) {
  const columns = [
    textColumn("Stratum", "stratum"),
    numberColumn("Units", "N"),
    numberColumn("Drawn", "n"),
    { title: "Sampled", cell: ({ n, N }) => percent(n / N) },
    numberColumn("With certainty", "certain"),
    "take" in strata[0] && numberColumn("Rows in each", "take"),
    "rows" in strata[0] && numberColumn("Rows", "rows"),
    "reserve" in strata[0] && numberColumn("Reserves", "reserve"),
  ];
  return dataTable("Strata", columns, strata, options);
}

function firstRows(rows) {
  const shown = (value) =>
    typeof value === "number" && !Number.isInteger(value) ? number(value) : String(value ?? "");
  const columns = Object.keys(rows[0]).map((name) => ({
    title: name,
    text: typeof rows[0][name] !== "number",
    cell: (row) => shown(row[name]),
  }));
  return element("div.rows", dataTable("First rows", columns, rows));
}
