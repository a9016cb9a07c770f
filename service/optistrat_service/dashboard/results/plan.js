// Finds the job that planned a draw.

import { listJobs, readJob, readRequest } from "../lib/api.js";

const PLANNERS = ["stratify", "allocate"];
const RECENT_JOBS = 1000;

/** `{job, request, result}` of the job whose tables a `select` request draws from, if it is still on record. */
export async function planOf({ frame, n, stratum }) {
  if (typeof n !== "string" || String(stratum) !== "sample_stratum") return null;
  const { jobs } = await listJobs(0, RECENT_JOBS);
  for (const { id, kind, status } of jobs) {
    if (!PLANNERS.includes(kind) || status !== "succeeded") continue;
    const job = await readJob(id);
    const { tables } = job.result;
    if (tables.frame === frame && tables.strata === n)
      return { job, result: job.result, request: await readRequest(id) };
  }
  return null;
}
