// The caller's jobs. The service keeps the list, so it survives a reload.

import { layoutOf } from "../forms/layouts.js";
import { cancelJob, deleteJob, hasEnded, listJobs, readRequest } from "../lib/api.js";
import { element, fill } from "../lib/dom.js";
import { counted, moment } from "../lib/format.js";
import { tableName } from "../lib/names.js";
import { jobLink } from "../lib/navigation.js";
import { service, withoutDefaults } from "../lib/openapi.js";
import { actionButton, actions, card, dataTable, note } from "../lib/parts.js";
import { statusBadge } from "../results/job.js";

const PAGE = 20;
const REFRESH_MILLISECONDS = 1500;
const MOST_SETTINGS = 5;

export async function jobsPage(signal, pageText = "1") {
  const page = Math.max(1, Number(pageText));
  const list = element("div.stack.jobs");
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
      fill(list, jobs.length ? card("", table(jobs, summaries, refresh)) : noJobs(), pager(page, total));
    shown = state;
    if (!signal.aborted && !jobs.every(hasEnded)) refreshSoon();
  }
  const refreshSoon = () =>
    (timer = setTimeout(() => signal.aborted || refresh().catch(refreshSoon), REFRESH_MILLISECONDS));

  await refresh();
  return { title: "Jobs", section: "jobs", content: element("div.page", element("h1", "Jobs"), list) };
}

/** The table and the plain settings of a job's request, in a line. */
async function summary(job) {
  const schema = (await service()).kinds.get(job.kind)?.request;
  const request = withoutDefaults(await readRequest(job.id).catch(() => ({})), schema);
  const table = request.frame ?? request.sample;
  const isPlain = (value) => [value].flat().every((item) => typeof item !== "object" && !/^tbl_/.test(item));
  const settings = Object.entries(request)
    .filter(([name, value]) => isPlain(value) && name !== "time_limit")
    .map(([name, value]) => `${name} ${[value].flat().map(brief).join(", ")}`);
  return [table && tableName(table), ...settings.slice(0, MOST_SETTINGS)].filter(Boolean).join(" · ");
}

const brief = (value) =>
  typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(4)) : value;

function table(jobs, summaries, refresh) {
  const action = (job) => {
    const [text, act] = hasEnded(job) ? ["Delete", remove] : ["Cancel", cancelJob];
    return actionButton("link", text, () => act(job.id).then(refresh));
  };
  const link = (job) => element("a", { href: jobLink(job.id) }, layoutOf(job.kind).title);
  const columns = [
    { title: "Job", text: true, cell: (job) => [link(job), note(summaries.get(job.id))] },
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
  if (confirm("Delete this job and its result?")) await deleteJob(id);
}

const noJobs = () =>
  card("", element("p", "No jobs here yet. ", element("a", { href: "#/" }, "Design a sample")));

function pager(page, total) {
  const link = (text, target) => element("a.secondary", { href: `#/jobs?page=${target}` }, text);
  const links = actions(page > 1 && link("Newer", page - 1), page * PAGE < total && link("Older", page + 1));
  return total > 0 && element("div.headline", note(`${counted(total, "job")} in all`), links);
}
