// A drawn sample.

import { choiceName } from "../forms/words.js";
import { readRows } from "../lib/api.js";
import { element } from "../lib/dom.js";
import { counted, number, percent } from "../lib/format.js";
import { card, dataTable, figure, figures, later, numberColumn, textColumn } from "../lib/parts.js";
import { sampleCard, tablesCard } from "./shared.js";

const FIRST_ROWS = 6;

export function selectView({ job, request, result }) {
  const { design, strata } = result;
  const { sample, ...otherTables } = result.tables;
  const content = [
    sampleCard({ job, request, result }),
    figures(
      figure(
        "Rows in the sample",
        number(design.units.length),
        `Of ${number(design.population)} in the frame.`,
      ),
      figure(
        "Method",
        choiceName(request.method),
        request.stratum && `Within ${counted(strata.length, "stratum", "strata")}.`,
      ),
      figure("Seed", element("span.seed", String(result.seed)), "Repeats this draw."),
    ),
    request.stratum && card("Strata", drawnStrataTable(result)),
    card("First rows", later(readRows(sample, FIRST_ROWS).then(firstRows))),
    tablesCard(otherTables),
  ];
  return { title: `A sample of ${counted(result.n, request.cluster ? "cluster" : "unit")}`, content };
}

export function drawnStrataTable({ strata }) {
  const columns = [
    textColumn("Stratum", "stratum"),
    numberColumn("Units", "N"),
    numberColumn("Drawn", "n"),
    { title: "Sampled", cell: ({ n, N }) => percent(n / N) },
    numberColumn("With certainty", "certain"),
  ];
  return dataTable("Strata", columns, strata);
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
