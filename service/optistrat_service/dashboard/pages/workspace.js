// A form beside its output: the table in hand, a job's progress, or its result.

import { buildForm } from "../forms/form.js";
import { layoutFor, layoutNamed, TASKS } from "../layouts/index.js";
import { cancelJob, followJob, hasEnded, readJob, submitJob } from "../lib/api.js";
import { button, element, fill, reveal } from "../lib/dom.js";
import { formLink, jobLink, takeDraft } from "../lib/navigation.js";
import { kindNamed, service } from "../lib/openapi.js";
import { actionButton, actions, card, notice, problemNotice } from "../lib/parts.js";
import { runOf, tableIfKept, uploadBehind } from "../lib/runs.js";
import { frameInHand, holdFrame } from "../lib/tables.js";
import { jobView } from "../results/job.js";
import { tableView } from "../results/table.js";

export async function newJobPage(signal, name, linkedFrame) {
  const layout = layoutNamed(name);
  const { page, form, showFrame } = await workspace(layout, signal);
  const [draft, entered] = [takeDraft(), history.state];
  // A frame that has expired is worth a word only if the link named it.
  const frame = linkedFrame ?? (frameInHand() && (await tableIfKept(frameInHand()))?.id);
  await form.write(entered ?? { ...(frame && { frame }), ...(draft ?? layout.start) });
  if (!draft && !entered) form.suggest();
  if (!signal.aborted) showFrame();
  return page;
}

export async function jobPage(signal, id) {
  const run = await runOf(await readJob(id));
  const { page, form, output, showJob } = await workspace(layoutFor(run.job.kind, run.request), signal);
  await form.write(run.request);
  takeInHand(run.tables.frame);
  showJob(run.job, form.read());
  return { ...page, start: output };
}

async function takeInHand(frame) {
  const upload = await uploadBehind(frame).catch(() => undefined);
  if (upload) holdFrame(upload.id);
}

async function workspace(layout, pageSignal) {
  const kind = await kindNamed(layout.kind);
  const output = element("div.output", { tabindex: -1 }, emptyOutput(layout));
  const form = buildForm(kind, layout, (await service()).readingOptions, {
    submit,
    preview,
    tableChosen,
    changed,
  });
  const [other, why] = layout.see ?? [];
  const header = element(
    "header",
    element("h1", layout.title),
    element("p", `${layout.lead ?? kind.summary}.`),
    other &&
      element(
        "p",
        `${why}: `,
        element("a", { href: formLink(other) }, layoutNamed(other).title.toLowerCase()),
        ".",
      ),
  );
  const content = element("div.workspace", element("div.settings", header, form.node), output);
  const outdated = notice(
    "warn",
    element("strong", "The form has changed since this result."),
    actions(
      button("remedy", "Run again", () => form.node.requestSubmit()),
      button("link", "Undo the changes", () => form.write(JSON.parse(submitted))),
    ),
  );
  outdated.classList.add("outdated");
  let showing, previewed, submitted;

  /** Whatever the output was waiting for stops when the signal of the next one is made. */
  function nextOutput() {
    showing?.abort();
    showing = new AbortController();
    previewed = submitted = undefined;
    return AbortSignal.any([pageSignal, showing.signal]);
  }

  /** The address names what is in view, so that a copy of it opens the same. */
  function leaveJob() {
    nextOutput();
    const move = location.hash.startsWith("#/jobs") ? "pushState" : "replaceState";
    if (!pageSignal.aborted) history[move](null, "", formLink(layout.name, form.read().frame));
    remember();
  }

  /** So that a reload, or the way back from a job, finds the form as it was left. */
  function remember() {
    if (pageSignal.aborted || location.hash.split("?")[0] !== formLink(layout.name)) return;
    try {
      history.replaceState(form.entered(), "");
    } catch {
      // Browsers limit how much is kept, and how often. The form works without.
    }
  }

  function preview(table) {
    leaveJob();
    previewed = tableView(table);
    fill(output, previewed.node);
    changed();
  }

  function showFrame() {
    const frame = form.tables.get("frame");
    takeInHand(frame);
    if (frame) preview(frame);
  }

  function tableChosen(name, table) {
    if (name === "frame") table ? takeInHand(table) : holdFrame(undefined);
    if (table) return preview(table);
    if (!previewed) return;
    leaveJob();
    fill(output, emptyOutput(layout));
  }

  function changed() {
    const request = form.read();
    previewed?.showColumn([request.by].flat()[0]);
    outdated.hidden = JSON.stringify(request) === submitted;
    remember();
  }

  async function submit(request) {
    const job = await submitJob(kind.name, request);
    if (pageSignal.aborted) return;
    history.pushState(null, "", jobLink(job.id));
    showJob(job, request);
    reveal(output);
  }

  /** `entered` is what the form held for this job. */
  async function showJob(job, entered) {
    const signal = nextOutput();
    submitted = JSON.stringify(entered);
    changed();
    try {
      const progress = progressView(job);
      fill(output, !hasEnded(job) && progress.node);
      const run = await runOf(await followJob(job, signal, progress.show));
      if (signal.aborted) return;
      fill(output, outdated, jobView({ ...run, signal, option: form.option }));
      if (run.job.error) form.blame(run.job.error);
    } catch (error) {
      if (!signal.aborted) fill(output, problemNotice(error));
    }
  }

  const section = [layout.name, layout.kind].find((name) => TASKS.includes(name)) ?? "methods";
  return { page: { title: layout.title, section, content }, form, output, showJob, showFrame };
}

const emptyOutput = ({ needs }) =>
  element(
    "div.empty",
    element("h2", "The result will appear here"),
    element("p", needs ? `You need ${needs}` : "Fill in the form to begin."),
  );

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
