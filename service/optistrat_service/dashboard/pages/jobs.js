// The caller's jobs. The service keeps the list, so it survives a reload.

import { layoutFor } from "../layouts/index.js";
import { cancelJob, deleteJob, hasEnded, listJobs, readRequest } from "../lib/api.js";
import { element, fill } from "../lib/dom.js";
import { counted, moment } from "../lib/format.js";
import { jobLink } from "../lib/navigation.js";
import { service, withoutDefaults } from "../lib/openapi.js";
import { actionButton, card, dataTable, note, pager } from "../lib/parts.js";
import { helpersGone, isTableId, tableIfKept } from "../lib/runs.js";
import { tableName } from "../lib/tables.js";
import { statusBadge } from "../results/job.js";

const PAGE = 20;
const REFRESH_MILLISECONDS = 1500;
const MOST_SETTINGS = 5;

export async function jobsPage(signal, pageText = "1") {
  const page = Math.max(1, Number(pageText));
  const list = element("div.stack.records");
  const summaries = new Map();
  let timer, shown;

  async function refresh() {
    clearTimeout(timer);
    const { jobs, total } = await listJobs((page - 1) * PAGE, PAGE);
    const fresh = jobs.filter(({ id }) => !summaries.has(id));
    await Promise.all(fresh.map(async (job) => summaries.set(job.id, await summary(job))));
    // Drawing an unchanged list again would take the keyboard's focus away.
    const state = String(jobs.map(({ id, status }) => id + status));
    if (state !== shown)
      fill(
        list,
        jobs.length ? card("", table(jobs, summaries, refresh)) : noJobs(),
        pager("#/jobs", page, PAGE, total, `${counted(total, "job")} in all`),
      );
    shown = state;
    if (!signal.aborted && !jobs.every(hasEnded)) refreshSoon();
  }
  const refreshSoon = () =>
    (timer = setTimeout(() => signal.aborted || refresh().catch(refreshSoon), REFRESH_MILLISECONDS));

  await helpersGone();
  await refresh();
  return { title: "Jobs", section: "jobs", content: element("div.page", element("h1", "Jobs"), list) };
}

/** The title of a job's form; and the table and the plain settings of its request, in a line. */
async function summary(job) {
  const schema = (await service()).kinds.get(job.kind)?.request;
  const stored = await readRequest(job.id).catch(() => ({}));
  const request = withoutDefaults(stored, schema);
  const id = request.frame ?? request.sample;
  const table = id && (await tableIfKept(id));
  const isPlain = (value) => [value].flat().every((item) => typeof item !== "object" && !isTableId(item));
  const settings = Object.entries(request)
    .filter(([name, value]) => isPlain(value) && name !== "time_limit")
    .map(([name, value]) => `${name} ${[value].flat().map(brief).join(", ")}`);
  const line = [table && tableName(table), ...settings.slice(0, MOST_SETTINGS)].filter(Boolean).join(" · ");
  return { title: layoutFor(job.kind, stored).title, line };
}

const brief = (value) =>
  typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(4)) : value;

function table(jobs, summaries, refresh) {
  const action = (job) => {
    const [text, act] = hasEnded(job) ? ["Delete", remove] : ["Cancel", cancelJob];
    return actionButton("link", text, () => act(job.id).then(refresh));
  };
  const link = (job) => element("a", { href: jobLink(job.id) }, summaries.get(job.id).title);
  const columns = [
    { title: "Job", text: true, cell: (job) => [link(job), note(summaries.get(job.id).line)] },
    { title: "Status", text: true, cell: statusBadge },
    {
      title: "Submitted",
      text: true,
      cell: (job) => element("time", { datetime: job.created_at }, moment(job.created_at)),
    },
    { title: "Action", cell: action },
  ];
  return dataTable("Jobs", columns, jobs);
}

async function remove(id) {
  if (confirm("Delete this job, with its result and the tables that it made?")) await deleteJob(id);
}

const noJobs = () => card("", element("p", "No jobs here yet. ", element("a", { href: "#/" }, "Start one")));
