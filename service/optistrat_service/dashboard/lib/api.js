// The public API, by relative URLs.

import { apiKey, askForKey } from "./key.js";

const POLL_SECONDS = 0.5;
const PASSING = ["unavailable", "rate_limited"];

/** A refused request or a failed job, made from its problem document. */
export class Problem extends Error {
  constructor({ detail, code, errors = [] }) {
    super(detail);
    Object.assign(this, { code, errors });
  }
}

/** A list repeats its name. */
const queryOf = (query) =>
  new URLSearchParams(
    Object.entries(query).flatMap(([name, value]) => [value].flat().map((item) => [name, item])),
  );

async function send(method, path, options = {}) {
  const {
    query,
    headers,
    body,
    signal,
    unanswered = "The service does not answer. Check that it is running.",
  } = options;
  const key = apiKey();
  const response = await fetch(query ? `${path}?${queryOf(query)}` : path, {
    method,
    // So that a job is deleted even as the page closes.
    keepalive: method === "DELETE",
    body,
    signal,
    headers: { ...headers, ...(key && { Authorization: `Bearer ${key}` }) },
  }).catch((error) => {
    if (signal?.aborted) throw error;
    throw new Problem({ code: "unavailable", detail: unanswered });
  });
  if (response.ok) return response;
  if (response.status === 401 && (key !== apiKey() || (await askForKey())))
    return send(method, path, options);
  throw await problemIn(response);
}

async function problemIn(response) {
  const document = await response.json().catch(() => null);
  if (document?.detail) return new Problem(document);
  const code = response.status > 501 ? "unavailable" : "internal";
  return new Problem({ code, detail: `The service answered ${response.status} ${response.statusText}.` });
}

const json = async (...request) => (await send(...request)).json();
const waiting = { Prefer: `wait=${POLL_SECONDS}` };

export const readOpenApi = () => json("GET", "openapi.json");
export const readBlob = async (path) => (await send("GET", path)).blob();

export async function uploadTable(file, reading) {
  // A small request first settles the API key, so that a large file is sent once.
  await listJobs(0, 1);
  const headers = { "Content-Type": "application/octet-stream" };
  const unanswered = "The upload broke off. The file may be too large, or have changed since you chose it.";
  return json("POST", "v1/tables", {
    query: { ...reading, name: file.name },
    body: file,
    headers,
    unanswered,
  });
}

export const listTables = (offset, limit) => json("GET", "v1/tables", { query: { offset, limit } });
export const deleteTable = (id) => send("DELETE", `v1/tables/${id}`);
export const readLabels = (id, column) => json("GET", `v1/tables/${id}/labels`, { query: { column } });
export const readTable = (id) => json("GET", `v1/tables/${id}`);
export const readRows = (id, limit) =>
  json("GET", `v1/tables/${id}/data`, { query: { format: "json", limit } });
export const readHistogram = (id, column, scale = "auto") =>
  json("GET", `v1/tables/${id}/histogram`, { query: { column, scale } });

/** The file, and notes on whatever its format could not hold as it was. */
export async function readTableAs(id, format) {
  const response = await send("GET", `v1/tables/${id}/data`, { query: { format } });
  return { blob: await response.blob(), notes: JSON.parse(response.headers.get("X-Notes") ?? "[]") };
}

export const submitJob = (kind, request, { wait = true } = {}) =>
  json("POST", `v1/${kind}`, {
    body: JSON.stringify(request),
    headers: { "Content-Type": "application/json", ...(wait && waiting) },
  });
export const listJobs = (offset, limit) => json("GET", "v1/jobs", { query: { offset, limit } });
export const readJob = (id) => json("GET", `v1/jobs/${id}`);
export const cancelJob = (id) => json("POST", `v1/jobs/${id}/cancel`);
export const deleteJob = (id) => send("DELETE", `v1/jobs/${id}`, { query: { tables: true } });

export const readRequest = (id) => json("GET", `v1/jobs/${id}/request`);

export const hasEnded = (job) => !["queued", "running"].includes(job.status);

/** The job once it has ended. It rides out a restart of the service. */
export async function followJob(job, signal, onProgress = () => {}) {
  while (!hasEnded(job)) {
    onProgress(job);
    // A busy service answers at once, whatever we prefer.
    const pause = new Promise((resolve) => setTimeout(resolve, POLL_SECONDS * 1000));
    try {
      job = await json("GET", `v1/jobs/${job.id}`, { headers: waiting, signal });
    } catch (error) {
      if (!PASSING.includes(error.code)) throw error;
      job = { ...job, progress: { ...job.progress, message: error.message } };
    }
    if (!hasEnded(job)) await pause;
  }
  return job;
}
