// Precision against the number of strata, for choosing how many.

import { strataChart } from "../../charts/lines.js";
import { choiceName } from "../../forms/words.js";
import { element } from "../../lib/dom.js";
import { counted, number, percent, percentAtMost } from "../../lib/format.js";
import { warnings, withRemedies } from "../../lib/messages.js";
import { openForm } from "../../lib/navigation.js";
import {
  actionButton,
  actions,
  badge,
  card,
  dataTable,
  facts,
  note,
  notice,
  numberColumn,
} from "../../lib/parts.js";
import { helperResult } from "../../lib/runs.js";
import { strataCount } from "../strata.js";

const USUAL_MOST_STRATA = 8;
const MOST_STRATA = 50;
const COMPARISON_SECONDS = 10;

/** The figure that differs from row to row, given what the request holds fixed. */
function measureOf({ frame, cv, cost }, rows) {
  if (frame && cv) return { name: "objective", title: cost ? "Cost" : "Sample size", format: number };
  if (frame && rows.every((row) => row.cv !== null)) return { name: "cv", title: "cv", format: percent };
  return { name: "variance_ratio", title: "Variance over that of a random sample", format: number };
}

function linesChart(request, { rows }, marked) {
  const { name, title, format } = measureOf(request, rows);
  const methods = [...new Set(rows.map(({ method }) => method))];
  const points = (method) =>
    rows
      .filter((row) => row.method === method && row[name] !== null)
      .map((row) => ({ x: row.strata, y: row[name] }));
  const lines = methods.map((method) => ({ label: choiceName(method), points: points(method) }));
  const unproven = rows
    .filter((row) => row.method === "optimum" && !row.proven_optimal)
    .map(({ strata }) => strata);
  const remark = `With ${unproven.join(", ")} strata, the line shows the best design found, which is not proven optimal.`;
  return [strataChart(title, lines, { format, marked }), unproven.length > 0 && note(remark)];
}

const ONLY_THE_LIMIT = "only_the_limit";
const recommends = (result) => !result.warnings.some(({ code }) => code === ONLY_THE_LIMIT);

function verdict(result) {
  const strata = counted(result.recommended_strata, "stratum", "strata");
  const start = recommends(result)
    ? `Recommended: ${strata}. `
    : `The comparison ended at ${strata}, before the gains did. `;
  return notice("plain", element("strong", start), withRemedies(result.reason));
}

/** For a `stratify` job: the same problem with other numbers of strata. */
export async function precisionByStrata(run) {
  const { method, strata: _, boundaries, ...problem } = run.request;
  if (Array.isArray(problem.response_rate))
    return note("Response rates by stratum fit only this number of strata.");
  const { n, cv } = problem;
  const strata = strataCount(run.result);
  const upTo = (most) => ({ ...problem, max_strata: Math.min(MOST_STRATA, most) });
  const request = {
    ...upTo(Math.max(USUAL_MOST_STRATA, strata + 2)),
    methods: [...new Set(["optimum", "cum_sqrt_f", method])],
  };
  const result = await helperResult(
    "compare-strata",
    { ...request, time_limit: COMPARISON_SECONDS },
    run.signal,
  );
  const wider = upTo(2 * request.max_strata);
  const fixed = cv ? "for the same target cv" : `at the same ${n ? "sample size" : "budget"}`;
  const isNew = ({ code, message }) =>
    code !== ONLY_THE_LIMIT && !run.result.warnings.some((known) => message.endsWith(known.message));
  return [
    note(`Other numbers of strata, ${fixed}. The dashed line marks yours.`),
    linesChart(request, result, strata),
    verdict(result),
    actions(
      actionButton("link", "Compare more strata and every rule", () => openForm("compare-strata", wider)),
    ),
    warnings(result.warnings.filter(isNew)),
  ];
}

export function compareStrataView({ request, result }) {
  const { fit, correlation, floor, skipped } = result;
  const figures = [
    fit && [
      "Sethi's quadratic",
      `1 / variance ratio ≈ a L² + b L + c, with a = ${number(fit.a)}, b = ${number(fit.b)}, c = ${number(fit.c)}`,
    ],
    correlation !== null && ["Correlation", number(correlation)],
    floor !== null && ["Floor of the variance ratio", number(floor)],
  ];
  const skip = ({ method, strata, reason }) => [
    choiceName(method) + (strata ? `, ${strata} strata` : ""),
    reason,
  ];
  const content = [
    verdict(result),
    card(
      "Precision against the number of strata",
      linesChart(request, result, recommends(result) && result.recommended_strata),
      facts(figures),
    ),
    card("Every design", designsTable(request, result)),
    skipped.length > 0 && card("Left out", facts(skipped.map(skip))),
  ];
  return {
    title: `Up to ${counted(request.max_strata, "stratum", "strata")} on ${request.by ?? "a distribution"}`,
    content,
  };
}

function designsTable({ frame }, { rows }) {
  const proof = (row) =>
    row.method === "optimum" &&
    !row.proven_optimal &&
    badge("warn", `not proven, gap ${percentAtMost(row.gap)}`);
  const columns = [
    { title: "Method", text: true, cell: (row) => [choiceName(row.method), " ", proof(row)] },
    numberColumn("Strata", "strata"),
    frame && numberColumn("Sample", "n"),
    frame && numberColumn("cv", "cv", percent),
    numberColumn("Variance ratio", "variance_ratio"),
    numberColumn("Above the optimum", "loss", percent),
  ];
  return dataTable("Designs", columns, rows, { pageRows: 20 });
}
