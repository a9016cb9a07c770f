// A kind's form beside its output: the table in hand, a job's progress, or its result.

import { buildForm } from "../forms/form.js";
import { layoutOf } from "../forms/layouts.js";
import { cancelJob, followJob, hasEnded, readJob, readRequest, submitJob } from "../lib/api.js";
import { element, fill, reveal } from "../lib/dom.js";
import { jobLink, takeDraft } from "../lib/navigation.js";
import { kindNamed, service } from "../lib/openapi.js";
import { actionButton, actions, card, problemNotice } from "../lib/parts.js";
import { jobView } from "../results/job.js";
import { tableView } from "../results/table.js";
import { emptyOutput, introduction, steps } from "./welcome.js";

const IN_MENU = ["stratify", "allocate", "two-way", "select", "estimate"];

export async function newJobPage(signal, kindName) {
  const { page, form } = await workspace(kindName, signal);
  await form.write(takeDraft() ?? layoutOf(kindName).start ?? {});
  return page;
}

export async function jobPage(signal, id) {
  const [job, request] = await Promise.all([readJob(id), readRequest(id)]);
  const { page, form, output, showJob } = await workspace(job.kind, signal);
  await form.write(request);
  showJob(job);
  return { ...page, start: output };
}

async function workspace(kindName, pageSignal) {
  const kind = await kindNamed(kindName);
  const layout = layoutOf(kindName);
  const isMainPath = kindName === "stratify";
  const output = element("div.output", { tabindex: -1 }, emptyOutput(kindName));
  const events = { submit, preview, tableChanged };
  const form = buildForm(kind, layout, (await service()).readingOptions, events);
  const header = element(
    "header",
    element("h1", layout.title),
    element("p", `${layout.lead ?? kind.summary}.`),
  );
  const settings = element(
    "div.settings",
    isMainPath && introduction(),
    header,
    form.node,
    isMainPath && steps(),
  );
  const content = element("div.workspace", settings, output);
  let showing, previewed;

  /** Whatever the output was waiting for stops when the signal of the next one is made. */
  function nextOutput() {
    showing?.abort();
    showing = new AbortController();
    previewed = null;
    return AbortSignal.any([pageSignal, showing.signal]);
  }

  function preview(table) {
    nextOutput();
    previewed = tableView(table);
    previewed.showColumn(form.read().by);
    fill(output, previewed.node);
    // The address must not go on naming a job that is no longer in view.
    if (content.isConnected && location.hash.startsWith("#/jobs"))
      history.pushState(null, "", `#/new/${kindName}`);
  }

  function tableChanged(table) {
    content.classList.toggle("start", isMainPath && !table);
    if (table) preview(table);
    else if (previewed && !form.tables.size) fill(output, emptyOutput(kindName));
  }

  async function submit(request) {
    const job = await submitJob(kindName, request);
    if (pageSignal.aborted) return;
    history.pushState(null, "", jobLink(job.id));
    showJob(job);
    reveal(output);
  }

  async function showJob(job) {
    const signal = nextOutput();
    content.classList.remove("start");
    try {
      const progress = progressView(job);
      fill(output, !hasEnded(job) && progress.node);
      const [ended, request] = await Promise.all([
        followJob(job, signal, progress.show),
        readRequest(job.id),
      ]);
      if (signal.aborted) return;
      fill(output, jobView({ job: ended, kind, request, signal }));
      if (ended.error) form.blame(ended.error);
    } catch (error) {
      if (!signal.aborted) fill(output, problemNotice(error));
    }
  }

  form.node.addEventListener("change", () => previewed?.showColumn(form.read().by));
  const section = IN_MENU.includes(kindName) ? kindName : "methods";
  return { page: { title: layout.title, section, content }, form, output, showJob };
}

function progressView(job) {
  const bar = element("progress", { max: 1, value: 0, "aria-label": "Progress" });
  const message = element("p.waiting", { role: "status" });
  const cancel = actionButton("secondary", "Cancel", () => cancelJob(job.id));
  return {
    node: card("Working on it", bar, element("div.headline", message, actions(cancel))),
    show({ status, progress }) {
      bar.value = progress.fraction;
      message.textContent = progress.message || (status === "queued" ? "Waiting for a worker" : "Starting");
    },
  };
}
