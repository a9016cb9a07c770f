// A job that has ended: its result by kind, and its request as code.

import { element, saveJson } from "../lib/dom.js";
import { heading, moment } from "../lib/format.js";
import { message, warnings } from "../lib/messages.js";
import { actionButton, actions, badge, copyButton, note, notice } from "../lib/parts.js";
import { tableName } from "../lib/tables.js";
import { codeView } from "./code.js";
import { allocateView } from "./kinds/allocate.js";
import { compareStrataView } from "./kinds/compare-strata.js";
import { estimateView } from "./kinds/estimate.js";
import { genericView } from "./kinds/generic.js";
import { balanceView, evaluateView, stratifyDistributionView, twoPhaseView } from "./kinds/other-kinds.js";
import { selectView } from "./kinds/select.js";
import { stratifyView } from "./kinds/stratify.js";
import { twoWayView } from "./kinds/two-way.js";

/** Each takes a run, with the `signal` that ends its page and the form's `option`, and gives `{title, content}`. */
const VIEWS = {
  allocate: allocateView,
  "allocate-two-phase": twoPhaseView,
  balance: balanceView,
  "compare-strata": compareStrataView,
  estimate: estimateView,
  evaluate: evaluateView,
  select: selectView,
  stratify: stratifyView,
  "stratify-distribution": stratifyDistributionView,
  "two-way": twoWayView,
};
const TONES = { succeeded: "good", failed: "bad", cancelled: "plain" };

export const statusBadge = ({ status }) => badge(TONES[status] ?? "busy", heading(status));

export function jobView(run) {
  const { job, result, option } = run;
  const { title, content } = result ? (VIEWS[job.kind] ?? genericView)(run) : withoutResult(job, option);
  const table = run.tables.frame ?? run.tables.sample ?? run.tables.strata;
  const link = copyButton("Copy link", () => location.href);
  const save = result && actionButton("link", "Result as JSON", () => saveJson(`${job.kind}.json`, result));
  return [
    element(
      "div.headline",
      element("div", element("h2", title), note(table && `${tableName(table)} · `, timing(job))),
      actions(link, save),
    ),
    result && warnings(result.warnings, option),
    content,
    codeView(run),
  ];
}

function withoutResult({ error }, option) {
  if (error) return { title: "The job failed", content: notice("bad", message(error.detail, option)) };
  return {
    title: "The job was cancelled",
    content: notice("plain", "Nothing was kept. Change the settings, or run it again."),
  };
}

function timing({ created_at, finished_at, cached, result }) {
  const seconds = (new Date(finished_at) - new Date(created_at)) / 1000;
  const took = cached ? "from an earlier, equal job" : `took ${seconds.toFixed(seconds < 10 ? 2 : 0)}\u00a0s`;
  return result ? `${moment(created_at)} · ${took}` : moment(created_at);
}
