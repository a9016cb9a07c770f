// The words of the report of a sample's method. It states only what the jobs show.

import { histogram } from "../charts/histogram.js";
import { choiceName } from "../forms/words.js";
import { readHistogram } from "../lib/api.js";
import { element } from "../lib/dom.js";
import { counted, exact, moment, number, percent } from "../lib/format.js";
import { tableName } from "../lib/names.js";
import { kindNamed, service, withoutDefaults } from "../lib/openapi.js";
import { facts, note } from "../lib/parts.js";
import { allocationMeasure, estimatesTable } from "./allocate.js";
import { drawnStrataTable } from "./select.js";
import { optimalityInWords } from "./shared.js";
import { bandsOf, measureOf, strataCount, strataTable, studyName } from "./strata.js";
import { matrixTable } from "./two-way.js";

const section = (title, ...content) => element("section", element("h2", title), content);
const paragraph = (...sentences) => element("p", sentences.filter(Boolean).join(" "));

/** `draw` and `plan` are `{job, request, result}`; `plan` may be null. */
export async function methodReport(title, draw, plan) {
  const runs = [plan, draw].filter(Boolean);
  const cautions = runs.flatMap(({ result }) => result.warnings);
  return element(
    "article.report",
    element("h1", title),
    note(`Drawn on ${moment(draw.job.finished_at)} with optistrat ${(await service()).version}.`),
    section("Summary", summary(draw, plan)),
    plan?.job.kind === "stratify" && (await stratification(plan, draw)),
    plan?.job.kind === "allocate" && allocation(plan, draw),
    draw.job.kind === "two-way" ? twoWaySelection(draw) : selection(draw, plan),
    section(
      "Estimation",
      paragraph(
        "The sum over the sample of sample_weight times a variable estimates that variable's total.",
        "Variances and intervals need the design document that was saved with the sample, to which rows are matched by sample_unit.",
      ),
    ),
    cautions.length > 0 &&
      section(
        "Warnings",
        cautions.map(({ message }) => element("p", message)),
      ),
    section("To repeat this draw", await Promise.all(runs.map(requestAsRun))),
  );
}

function summary({ request, result }, plan) {
  const { design, seed } = result;
  return facts([
    [
      "Frame",
      `${tableName((plan?.request ?? request).frame)}, with ${counted(design.population, "row")} to draw from`,
    ],
    ["Sample", counted(design.units.length, "row")],
    [
      "Method",
      `${choiceName(design.method)} sampling${request.stratum ? ` in ${counted(result.strata.length, "stratum", "strata")}` : ""}`,
    ],
    ["Seed", String(seed)],
  ]);
}

const proof = (result, measure) =>
  `The ${result.method === "given" ? "allocation" : "design"} is ${result.proven_optimal ? "" : "not "}proven optimal. ${optimalityInWords(result, measure)}`;

function goalOf({ n, cv, budget }) {
  if (cv) return `a cv of at most ${percent(cv)}`;
  return n ? `a sample of ${counted(n, "unit")}` : `a budget of ${exact(budget)}`;
}

async function stratification({ request, result }, draw) {
  const origin =
    { optimum: "found by a search for the optimum", given: "given" }[result.method] ??
    `set by the rule ${choiceName(result.method)}`;
  // A frame that has expired costs the report its picture, and no more.
  const bins = !request.size && (await readHistogram(request.frame, request.by).catch(() => null));
  const isAsPlanned =
    draw.request.method === (request.size ? "pps_with_replacement" : "srs") &&
    draw.request.size === request.size &&
    !draw.request.cluster;
  return section(
    "Stratification and allocation",
    paragraph(
      `The frame was cut on ${request.by}${request.size ? ` / ${request.size}` : ""} into ${counted(strataCount(result), "stratum", "strata")}, for ${goalOf(request)}.`,
      `The boundaries were ${origin}, with ${request.allocation} allocation of at least ${counted(request.min_per_stratum, "unit")} to a stratum.`,
      "A unit on a boundary belongs to the stratum above it.",
    ),
    bins && histogram(bins, bandsOf(result)),
    strataTable(result, request),
    paragraph(
      `Under this design the estimated total of ${studyName(request)} has a standard error of ${number(Math.sqrt(result.variance))}.`,
      "bias" in result &&
        `Leaving out the smallest units gives it a bias of ${number(result.bias)}, which the cv includes.`,
      result.cv !== null && `Its cv is ${percent(result.cv)}; other variables will have other cvs.`,
      request.response_rate < 1 && `This assumes a response rate of ${percent(request.response_rate)}.`,
      proof(result, measureOf(request)),
      !isAsPlanned &&
        "The sample was drawn by another method than the design assumes, so these figures do not hold for it.",
    ),
  );
}

const allocation = ({ request, result }) =>
  section(
    "Allocation",
    paragraph(
      `The strata are those of ${request.stratum.join(" / ")}.`,
      `The sample was shared among them by the rule ${choiceName(result.rule).toLowerCase()}, at a cost of ${number(result.cost)}.`,
      proof(result, allocationMeasure(request)),
      `The figures below assume ${request.size ? "PPS sampling with replacement" : "simple random sampling"} in each stratum.`,
    ),
    result.estimates.length > 0 && estimatesTable(result.estimates),
  );

function selection({ request, result }, plan) {
  const { method, stratum, cluster, size, sort_by } = request;
  return section(
    "Selection",
    paragraph(
      `${cluster ? `Whole clusters of ${cluster.join(" / ")}` : "Units"} were drawn${stratum ? " in each stratum" : ""} by the method “${choiceName(method)}”.`,
      method === "srs" &&
        "It draws without replacement, and makes every sample of the given size equally likely.",
      size && `The measure of size is ${size}.`,
      sort_by && `The frame was sorted by ${sort_by.join(", ")}.`,
      result.certain.length > 0 &&
        `The sample holds ${counted(result.certain.length, "row")} taken with certainty.`,
    ),
    stratum && plan?.job.kind !== "stratify" && drawnStrataTable(result),
  );
}

const twoWaySelection = ({ request, result }) =>
  section(
    "Selection",
    paragraph(
      `The frame was classified by ${request.rows} and by ${request.columns}, with limits on the sample of each row and column.`,
      `One matrix of cell sample sizes was drawn, so that every admissible ${request.weighting === "srs" ? "sample" : "matrix"} was equally likely.`,
      "Units were then drawn at random within the cells. Their weights come from their exact inclusion probabilities.",
    ),
    matrixTable(request, result),
  );

async function requestAsRun({ job, request }) {
  const brief = withoutDefaults(request, (await kindNamed(job.kind)).request);
  const fields = Object.entries(brief).map(([name, value]) => `  ${name}: ${JSON.stringify(value)}`);
  return element("pre", [`${job.kind} (${job.id})`, ...fields].join("\n"));
}
