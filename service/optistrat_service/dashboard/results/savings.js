// What a stratified design saves against other designs of the same precision.

import { cancelJob, followJob, hasEnded, Problem, submitJob } from "../lib/api.js";
import { counted, number, percent } from "../lib/format.js";
import { strataCount, unitsIn } from "./strata.js";

const COMPARISON_SECONDS = 10;
/** Keeps rounding in the last digit from costing the other design a unit. */
const TOLERANCE = 1e-9;

/** The result of a further job about `run`. A reload finds the same job, and leaving the page cancels it. */
export async function comparison(run, kind, request) {
  const limited = { ...request, time_limit: COMPARISON_SECONDS };
  let job = await submitJob(kind, limited, { "Idempotency-Key": `${run.job.id}-${kind}` });
  if (job.status === "cancelled") job = await submitJob(kind, limited);
  try {
    job = await followJob(job, run.signal);
  } finally {
    if (!hasEnded(job)) cancelJob(job.id).catch(() => {});
  }
  if (!job.result) throw new Problem(job.error ?? { detail: "The comparison was cancelled." });
  return job.result;
}

export const withoutStrata = ({ strata, boundaries, ...request }) => request;

/**
 * The least simple random sample that is as precise, as `{value, remark}`.
 * Its variance is A (N / (r n) − 1) at the response rate r, and `variance_srs` is that at our n, which gives A.
 */
export function againstSimpleRandom({ request, result }) {
  if (request.certain && request.missing !== "error")
    return { value: "–", remark: "Not known with both certainty units and blanks." };
  const strata = result.strata.filter(({ mean }) => mean !== null);
  const [units, n] = [unitsIn(strata), strata.reduce((sum, stratum) => sum + stratum.n, 0)];
  if (!(result.variance_srs > 0))
    return { value: "–", remark: "A simple random sample of this size has no variance." };
  const scale = result.variance_srs / (units / (request.response_rate * n) - 1);
  const error = result.mse ?? result.variance;
  const needed = Math.ceil((units / request.response_rate / (1 + error / scale)) * (1 - TOLERANCE));
  if (needed > units)
    return { value: "–", remark: "At this response rate, no simple random sample is as precise." };
  const among = strata.length < result.strata.length ? ", among the units with a value" : "";
  return saving(needed, n, `A simple random sample needs ${number(needed)} for the same precision${among}.`);
}

/** The same for the cum √f rule, with as many strata and the same allocation. */
export async function againstCumSqrtF(run) {
  const { request, result } = run;
  if (!result.cv) return { value: "–", remark: "There is no cv at which to compare." };
  const goal = { method: "cum_sqrt_f", strata: strataCount(result), cv: result.cv * (1 + TOLERANCE) };
  const { n, budget, ...options } = withoutStrata(request);
  const rule = await comparison(run, "stratify", { ...options, ...goal });
  if (!request.cost)
    return saving(rule.n, result.n, `The cum √f rule needs ${number(rule.n)} for the same precision.`);
  const remark = `Of the cost: the cum √f rule needs ${number(rule.cost)} for the same precision.`;
  return { value: percent(1 - result.cost / rule.cost), remark };
}

const saving = (theirs, ours, remark) => ({
  value: counted(theirs - ours, "unit").replace("-", "−"),
  remark,
});
