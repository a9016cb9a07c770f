// Strata, their worth, and the way on to the sample.

import { histogramView } from "../../charts/histogram.js";
import { treeView } from "../../charts/tree.js";
import { choiceName } from "../../forms/words.js";
import { saveJson } from "../../lib/dom.js";
import { counted, listed, number, percent } from "../../lib/format.js";
import { actionButton, actions, card, figure, figures } from "../../lib/parts.js";
import { candidatesView, comparison } from "../candidates.js";
import { tablesCard } from "../downloads.js";
import { precisionView } from "../limits.js";
import { drawCard } from "../plan.js";
import { proofFigure } from "../proof.js";
import { amongStrata, bandsOf, strataCount, strataTable, studyName, unitsIn } from "../strata.js";
import { precisionByStrata } from "./compare-strata.js";

export function stratifyView(run) {
  const { request, result } = run;
  const { rules } = result;
  const how =
    { optimum: "", given: ", as given" }[result.method] ?? `, by the rule ${choiceName(result.method)}`;
  const save =
    rules && actionButton("link", "Save these cuts, for a later list", () => saveJson("rules.json", rules));
  const content = [
    keyFigures(run),
    rules ? card("Expected precision", precisionView(run)) : histogramCard(run),
    rules && card("The cuts", treeView(result), actions(save)),
    card("Strata", strataTable(result, request)),
    drawCard(run),
    card("Other variables, other designs", candidatesView(run)),
    !rules &&
      card(
        "How many strata?",
        comparison(run, "Try other numbers of strata", () => precisionByStrata(run)),
      ),
    tablesCard(result.tables),
  ];
  const within = rules?.domain.length ? `, within ${rules.domain.join(" / ")}` : "";
  return {
    title: `${counted(strataCount(result), "stratum", "strata")} on ${listed(rules?.by ?? request.by)}${within}${how}`,
    content,
  };
}

/** The strata of a PPS design are cut on a ratio, not on the column that the histogram shows. */
const histogramCard = ({ request: { frame, by, size }, result }) =>
  card(
    size ? `Distribution of ${by}` : "The frame and its boundaries",
    histogramView(frame, by, size ? [] : bandsOf(result)),
  );

function keyFigures({ request, result }) {
  const cost = "cost" in result ? `, at a cost of ${number(result.cost)}` : "";
  const error = "mse" in result ? "error, with bias," : "standard error";
  const study = studyName(request, result);
  return figures(
    figure(
      "Sample size",
      number(result.n),
      `Of ${counted(unitsIn(result.strata), "unit")} in the frame${cost}.`,
    ),
    figure(
      "Precision (cv)",
      percent(result.cv),
      result.cv === null
        ? "The total is zero, so there is no cv."
        : `The relative ${error} of the total of ${study}.`,
    ),
    result.n_srs &&
      figure(
        "Without strata",
        number(result.n_srs),
        `The simple random sample that is as precise for ${study}.`,
      ),
    proofFigure(result, amongStrata(request)),
  );
}
