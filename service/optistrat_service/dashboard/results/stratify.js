// The result of the main path: strata, their worth, and the way on to the sample.

import { histogramView } from "../charts/histogram.js";
import { choiceName } from "../forms/words.js";
import { counted, number, percent } from "../lib/format.js";
import { card, figure, figures, later } from "../lib/parts.js";
import { precisionByStrata } from "./compare-strata.js";
import { againstCumSqrtF, againstSimpleRandom } from "./savings.js";
import { drawCard, optimalityFigure, tablesCard } from "./shared.js";
import { bandsOf, measureOf, strataCount, strataTable, studyName, unitsIn } from "./strata.js";

export function stratifyView(run) {
  const { request, result } = run;
  const how =
    { optimum: "", given: ", as given" }[result.method] ?? `, by the rule ${choiceName(result.method)}`;
  // The strata of a PPS design are cut on a ratio, not on the column that the histogram shows.
  const bands = request.size ? [] : bandsOf(result);
  const content = [
    keyFigures(run),
    card(
      request.size ? `Distribution of ${request.by}` : "The frame and its boundaries",
      histogramView(request.frame, request.by, bands),
    ),
    card("Strata", strataTable(result, request)),
    drawCard(run),
    card("How many strata?", later(precisionByStrata(run), "Trying other numbers of strata…")),
    tablesCard(result.tables),
  ];
  return { title: `${counted(strataCount(result), "stratum", "strata")} on ${request.by}${how}`, content };
}

function keyFigures(run) {
  const { request, result } = run;
  const cost = "cost" in result ? `, at a cost of ${number(result.cost)}` : "";
  const srs = againstSimpleRandom(run);
  return figures(
    figure(
      "Sample size",
      number(result.n),
      `Of ${counted(unitsIn(result.strata), "unit")} in the frame${cost}.`,
    ),
    figure("Precision (cv)", percent(result.cv), precisionRemark(run)),
    optimalityFigure(result, measureOf(request)),
    figure("Saved against random", srs.value, srs.remark),
    result.method !== "cum_sqrt_f" && cumSqrtFigure(run),
  );
}

function precisionRemark({ request, result }) {
  if (result.cv === null)
    return `The total is zero, so there is no cv. The standard error is ${number(Math.sqrt(result.variance))}.`;
  return `The relative ${"mse" in result ? "error, with bias," : "standard error"} of the total of ${studyName(request)}.`;
}

function cumSqrtFigure(run) {
  const label = "Saved against cum √f";
  const waiting = figure(label, "…", "Comparing at the same precision.");
  waiting.ariaBusy = "true";
  againstCumSqrtF(run)
    .catch((problem) => ({ value: "–", remark: problem.message }))
    .then(({ value, remark }) => waiting.replaceWith(figure(label, value, remark)));
  return waiting;
}
