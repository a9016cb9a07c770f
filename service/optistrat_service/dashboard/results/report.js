// The words of the report of a sample's method. It states only what the jobs show.

import { histogram } from "../charts/histogram.js";
import { choiceName } from "../forms/words.js";
import { readHistogram } from "../lib/api.js";
import { element } from "../lib/dom.js";
import { counted, exact, listed, moment, number, percent } from "../lib/format.js";
import { withRemedies } from "../lib/messages.js";
import { service } from "../lib/openapi.js";
import { facts, note } from "../lib/parts.js";
import { makerOf } from "../lib/runs.js";
import { tableName } from "../lib/tables.js";
import { candidatesView } from "./candidates.js";
import { allocationTable, amongAllocations } from "./kinds/allocate.js";
import { drawnStrataTable, methodOf, methodsOf } from "./kinds/select.js";
import { matrixTable } from "./kinds/two-way.js";
import { precisionView } from "./limits.js";
import { addedToPlan } from "./plan.js";
import { proofInWords } from "./proof.js";
import { recipe } from "./recipe.js";
import { amongStrata, bandsOf, strataCount, strataTable, studyName } from "./strata.js";

const TWO_WAY_CHANCES = {
  proportional: "every unit had the same chance",
  srs: "every admissible sample was equally likely",
  uniform: "every admissible matrix was equally likely",
};

const section = (title, ...content) => element("section", element("h2", title), content);
const paragraph = (...sentences) => element("p", sentences.filter(Boolean).join(" "));
const messages = (title, texts) =>
  texts.length > 0 &&
  section(
    title,
    [...new Set(texts)].map((text) => element("p", withRemedies(text))),
  );

/** `draw` and `plan` are runs; there may be no plan. */
export async function methodReport(title, draw, plan) {
  const runs = [plan, draw].filter(Boolean);
  const isAsPlanned = plan && addedToPlan(draw, plan);
  const tables = runs.flatMap((run) => Object.values(run.tables));
  const frame = (await makerOf(draw.tables.frame))?.tables.frame ?? draw.tables.frame;
  return element(
    "article.report",
    element("h1", title),
    note(`Drawn on ${moment(draw.job.finished_at)}. Reported by optistrat ${(await service()).version}.`),
    section("Summary", summary(draw, frame)),
    messages(
      "How the files were read",
      tables.flatMap(({ notes }) => notes),
    ),
    plan?.job.kind === "stratify" && (await stratification(plan)),
    plan?.job.kind === "allocate" && allocation(plan),
    plan &&
      !isAsPlanned &&
      section(
        "A departure from the plan",
        paragraph(
          "The draw's options differ from those of the plan, so the figures above may not hold for it.",
        ),
      ),
    draw.job.kind === "two-way" ? twoWaySelection(draw) : selection(draw, plan),
    section(
      "Other variables, other designs",
      candidatesView({ ...(isAsPlanned ? plan : draw), signal: draw.signal }, { canDraw: false }),
    ),
    section(
      "Estimation",
      paragraph(
        "The sum over the sample of sample_weight times a variable estimates that variable's total.",
        "Variances and intervals need the design document that was saved with the sample.",
      ),
    ),
    messages(
      "Warnings",
      runs.flatMap(({ result }) => result.warnings.map(({ message }) => message)),
    ),
    section(
      "To repeat this draw",
      paragraph("Run this with Python, in the folder of your files."),
      element("pre", await recipe(draw)),
      plan?.job.kind === "allocate" &&
        !plan.result.proven_optimal &&
        paragraph(
          "The allocation was not proven optimal, so another run may find another, and so another sample.",
        ),
    ),
  );
}

function summary({ request, result: { design, seed, strata } }, frame) {
  const within = request.stratum ? ` in ${counted(strata.length, "stratum", "strata")}` : "";
  const methods = methodsOf(design);
  // This draw's strata belong to the first of the stages that it made.
  const own = methods.length - (design.same_frame ? 2 : 1);
  const stage = (method, index) => [
    methods.length > 1 ? `Method of stage ${index + 1}` : "Method",
    `${choiceName(method)} sampling${index === own ? within : ""}`,
  ];
  return facts([
    [
      "Frame",
      `${frame ? tableName(frame) : "A table that is no longer stored"}, with ${counted(design.population, "row")} to draw from`,
    ],
    ["Sample", counted(design.units.length, "row")],
    ...methods.map(stage),
    ["Seed", String(seed)],
  ]);
}

function goalOf({ n, cv, budget }) {
  if (cv) return `a cv of at most ${percent(cv)}`;
  if (n) return `a sample of ${counted(n, "unit")}`;
  return budget ? `a budget of ${exact(budget)}` : "the least cost within the limits below";
}

async function stratification(plan) {
  const { request, result } = plan;
  const { rules } = result;
  const origin =
    { optimum: "found by a search for the optimum", given: "given" }[
      request.rules ? "given" : result.method
    ] ?? `set by the rule ${choiceName(result.method)}`;
  // A frame that has expired costs the report its picture, and no more.
  const bins = !rules && !request.size && (await readHistogram(request.frame, request.by).catch(() => null));
  const within = rules?.domain.length ? ` within each ${rules.domain.join(" / ")}` : "";
  const rates = [request.response_rate].flat();
  return section(
    "Stratification and allocation",
    paragraph(
      `The frame was cut on ${listed(rules?.by ?? request.by)}${request.size ? ` / ${request.size}` : ""}${within} into ${counted(strataCount(result), "stratum", "strata")}, for ${goalOf(request)}.`,
      `The boundaries were ${origin}, with ${request.allocation} allocation of at least ${counted(request.min_per_stratum, "unit")} to a stratum.`,
      "A unit on a boundary belongs to the stratum above it.",
    ),
    bins && histogram(bins, bandsOf(result)),
    strataTable(result, request, { pageRows: Infinity }),
    paragraph(
      result.cv !== null &&
        `Under this design the estimated total of ${studyName(request, result)} has a cv of ${percent(result.cv)}.`,
      "bias" in result &&
        `Leaving out the smallest units gives it a bias of ${number(result.bias)}, which the cv includes.`,
      rates.some((rate) => rate < 1) && `This assumes a response of ${listed(rates.map(percent))}.`,
      proofInWords(result, amongStrata(request)),
    ),
    rules && precisionView(plan, { onPaper: true }),
  );
}

function allocation(plan) {
  const { request, result } = plan;
  return section(
    "Allocation",
    paragraph(
      request.stratum && `The strata are those of ${request.stratum.join(" / ")}.`,
      `The sample sizes follow the rule ${choiceName(result.rule).toLowerCase()}, at a cost of ${number(result.cost)}.`,
      proofInWords(result, amongAllocations(plan)),
    ),
    request.take && allocationTable(plan),
    result.estimates.length > 0 && precisionView(plan, { onPaper: true }),
  );
}

function selection({ request, result }, plan) {
  const { stratum, boundaries, cluster, size, sort_by, parent, balance_on, spread_on, prn, id } = request;
  const method = methodOf(result.design);
  const isInStages = result.strata.some(({ take }) => take);
  const units = cluster ? `${isInStages ? "Clusters" : "Whole clusters"} of ${cluster.join(" / ")}` : "Units";
  const where = parent ? " within each unit of an earlier sample" : stratum ? " in each stratum" : "";
  return section(
    "Selection",
    paragraph(
      stratum &&
        !plan &&
        `The strata are those of ${[stratum].flat().join(" / ")}${boundaries ? `, cut at ${boundaries.map(exact).join("; ")}` : ""}.`,
      `${units} were drawn${where} by the method “${choiceName(method)}”.`,
      method === "srs" &&
        "It draws without replacement, and makes every sample of the given size equally likely.",
      size && `The measure of size is ${size}.`,
      isInStages && "Rows were then drawn at random in each cluster.",
      (isInStages || parent) && "The weights cover all stages.",
      sort_by && `The frame was sorted by ${listed(sort_by)}.`,
      balance_on && `The sample was balanced on ${listed(balance_on)}.`,
      spread_on && `The sample was spread over ${listed(spread_on)}.`,
      (prn || id) && `The draw follows permanent random numbers, from ${listed(prn ?? id)}.`,
      result.certain.length > 0 &&
        `The sample holds ${counted(result.certain.length, "row")} taken with certainty.`,
      result.tables.reserve && "Ranked reserves were drawn with it.",
    ),
    (stratum || isInStages) &&
      plan?.job.kind !== "stratify" &&
      drawnStrataTable(result, { pageRows: Infinity }),
  );
}

const twoWaySelection = ({ request, result }) =>
  section(
    "Selection",
    paragraph(
      `The frame was classified by ${request.rows} and by ${request.columns}, with limits on the sample of each row and column.`,
      `One matrix of cell sample sizes was drawn, so that ${TWO_WAY_CHANCES[request.weighting]}.`,
      "Units were then drawn at random within the cells. Their weights come from their exact inclusion probabilities.",
    ),
    matrixTable(request, result),
  );
