// A run is a job with all that is known of it: `{job, kind, request, result, tables}`. `tables` describes
// the request's tables by field, less any that have been deleted.

import {
  deleteJob,
  followJob,
  listJobs,
  Problem,
  readJob,
  readRequest,
  readTable,
  submitJob,
} from "./api.js";
import { kindNamed, withReleasedDefaults } from "./openapi.js";
import { originOf } from "./tables.js";

const RECENT_JOBS = 1000;

export const isTableId = (value) => typeof value === "string" && /^tbl_[0-9a-f]{32}$/.test(value);

export async function tableIfKept(id) {
  try {
    return await readTable(id);
  } catch (problem) {
    if (problem.code !== "not_found") throw problem;
  }
}

export async function runOf(job) {
  const [kind, request] = await Promise.all([kindNamed(job.kind), readRequest(job.id)]);
  const named = Object.entries(request).filter(([, value]) => isTableId(value));
  const tables = await Promise.all(named.map(async ([name, id]) => [name, await tableIfKept(id)]));
  return {
    job,
    kind,
    request: withReleasedDefaults(request, kind.request),
    result: job.result,
    tables: Object.fromEntries(tables.filter(([, table]) => table)),
  };
}

/** The run that made a table, if it is still on record. The first release gave tables no name. */
export async function makerOf(table) {
  const origin = table && originOf(table);
  if (!table || (table.name && !origin)) return undefined;
  const isNamed = ({ id }) => Number(id.startsWith(origin?.job));
  const jobs = (await listJobs(0, RECENT_JOBS)).jobs
    .filter(({ kind, status }) => status === "succeeded" && kind === (origin?.kind ?? kind))
    .sort((one, other) => isNamed(other) - isNamed(one));
  for (const { id } of jobs) {
    const job = await readJob(id).catch(() => null);
    if (Object.values(job?.result.tables ?? {}).includes(table.id)) return runOf(job);
  }
}

/** The uploaded frame from which a frame was made, or the frame itself if it is one. */
export async function uploadBehind(frame) {
  if (!frame || !originOf(frame)) return frame;
  return uploadBehind((await makerOf(frame))?.tables.frame);
}

const answers = new Map();
const helping = new Set();
const helperIds = new Set();

/**
 * The result of a further job that a page asks for by itself. The job is deleted once it has answered or
 * `signal` aborts, so that the user's lists hold only their own work.
 */
export async function helperResult(kind, request, signal) {
  const key = JSON.stringify([kind, request]);
  if (!answers.has(key)) {
    const answer = ask(kind, request, signal);
    helping.add(answer);
    answers.set(key, await answer.finally(() => helping.delete(answer)));
  }
  return answers.get(key);
}

export const helpersGone = () => Promise.allSettled(helping);

async function ask(kind, request, signal) {
  signal.throwIfAborted();
  const submitted = await submitJob(kind, request, { wait: false });
  helperIds.add(submitted.id);
  try {
    const { result, error } = await followJob(submitted, signal);
    if (!result) throw new Problem(error ?? { detail: "The comparison was cancelled." });
    return result;
  } finally {
    await discard(submitted.id);
    helperIds.delete(submitted.id);
  }
}

const discard = (id) => deleteJob(id).catch(() => {});

addEventListener("pagehide", () => helperIds.forEach(discard));
