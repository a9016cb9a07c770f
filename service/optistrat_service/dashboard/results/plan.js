// From a plan to its draw, and back.

import { numberField } from "../forms/typed.js";
import { submitJob } from "../lib/api.js";
import { element } from "../lib/dom.js";
import { openForm, openJob } from "../lib/navigation.js";
import { withoutDefaults } from "../lib/openapi.js";
import { actionButton, card, note } from "../lib/parts.js";
import { makerOf } from "../lib/runs.js";

const PLANNERS = ["stratify", "allocate"];
/** The options of a draw that leave a plan's precision as it is. */
const FREE = ["seed", "reserve", "id", "prn", "start"];

/** The `select` request that carries out a run of `stratify` or `allocate`, as `plan.select()` does in Python. */
export function drawRequest({ job, request: { frame, stratum, cluster, size }, result: { tables } }) {
  const units =
    job.kind === "stratify"
      ? { frame: tables.frame, stratum: ["sample_stratum"] }
      : { frame, stratum, cluster };
  return { ...units, n: tables.strata, ...(size && { method: "pps_with_replacement", size }) };
}

/** The run whose table of sample sizes a draw used, if it is still on record. */
export async function planOf(draw) {
  const plan = await makerOf(draw.tables.n);
  return PLANNERS.includes(plan?.job.kind) ? plan : undefined;
}

/** What a draw adds to its plan, or undefined if it departs from it. */
export function addedToPlan(draw, plan) {
  const [drawn, planned] = [withoutDefaults(draw.request, draw.kind.request), drawRequest(plan)];
  const differs = (name) =>
    !FREE.includes(name) && JSON.stringify(drawn[name]) !== JSON.stringify(planned[name]);
  if (Object.keys({ ...drawn, ...planned }).some(differs)) return undefined;
  return Object.fromEntries(Object.entries(drawn).filter(([name]) => FREE.includes(name)));
}

const nextStep = (title, text, ...controls) =>
  card(
    "",
    element(
      "div.headline",
      element("div", element("h3", title), note(text)),
      element("div.actions.draw", controls),
    ),
  );

export const setUpDraw = (title, text, request) =>
  nextStep(
    title,
    text,
    actionButton("primary", "Set up the draw", () => openForm("select", request)),
  );

export function drawCard(plan) {
  const { size, take, first_stage } = plan.request;
  const count = (label) => numberField({ label, schema: { type: "integer", minimum: 0 } });
  const fields = {
    seed: count("Seed"),
    ...(!size && (!take || first_stage === "srs") && { reserve: count("Reserves") }),
  };
  async function draw() {
    const request = drawRequest(plan);
    for (const [name, field] of Object.entries(fields)) {
      field.complain("");
      request[name] = field.read();
    }
    try {
      openJob(await submitJob("select", request));
    } catch (problem) {
      const { field, message } = problem.errors?.[0] ?? {};
      if (!fields[field]) throw problem;
      fields[field].complain(message);
    }
  }
  const [submit, error] = actionButton("primary", "Draw the sample", draw);
  for (const { input } of Object.values(fields)) {
    input.placeholder = "optional";
    input.addEventListener("keydown", (event) => event.key === "Enter" && submit.click());
  }
  const how = size ? `Units are drawn in proportion to ${size}, with replacement. ` : "";
  const nodes = Object.values(fields).map(({ node }) => node);
  return nextStep(
    "Next: draw the sample",
    `${how}The same seed gives the same sample.${fields.reserve ? " Reserves are for each stratum." : ""}`,
    nodes,
    submit,
    error,
  );
}
