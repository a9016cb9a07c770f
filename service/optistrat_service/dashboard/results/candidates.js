// What a design gives for the frame's other variables, beside the usual other designs.

import { button, element } from "../lib/dom.js";
import { heading, listed, number, percent } from "../lib/format.js";
import { openForm } from "../lib/navigation.js";
import { kindNamed, withoutDefaults } from "../lib/openapi.js";
import { actions, dataTable, later, note, textColumn } from "../lib/parts.js";
import { helperResult, tableIfKept } from "../lib/runs.js";
import { drawRequest } from "./plan.js";

const MOST_VARIABLES = 12;
const MOST_ROWS_UNASKED = 20_000;

/** What `compare()` gives. For a large frame it waits to be asked for, as it would keep a worker busy. */
export function comparison({ tables }, label, compare) {
  const start = () => later(compare(), "Comparing…");
  if (!(tables.frame?.rows > MOST_ROWS_UNASKED)) return start();
  const place = actions(button("secondary", label, () => place.replaceWith(start())));
  return place;
}

/** The `evaluate` request for a plan or a draw, or a sentence on why there is none. */
async function evaluation(run) {
  const { request, result } = run;
  if (run.job.kind === "two-way")
    return "Not compared: a two-way design is judged only on its study variable, if it was given one.";
  const draw = run.job.kind === "select" ? withoutDefaults(request, run.kind.request) : drawRequest(run);
  const known = (await kindNamed("evaluate")).request.properties.designs.items.properties;
  if (draw.parent) return "Not compared: the list covers only the units of the earlier sample.";
  if (!known.method.enum.includes(draw.method ?? "srs"))
    return "Not compared: no formula gives this method's variance before the draw.";
  const frame = await tableIfKept(draw.frame);
  if (!frame) return "Not compared: the frame is no longer stored.";
  const labels = [
    request.stratum,
    request.cluster,
    request.domain,
    request.id,
    request.prn,
    request.certain,
    frame.columns.filter(({ value_labels }) => value_labels).map(({ name }) => name),
  ].flat();
  const complete = frame.columns
    .filter(({ name, type, missing }) => type === "number" && !missing && !name.startsWith("sample_"))
    .map(({ name }) => name);
  const measured = request.estimates?.map(({ variable }) => variable);
  const sizes = [request.size, request.by, measured].flat();
  const aims = [request.study, measured, sizes].flat().filter((name) => complete.includes(name));
  const [study, ...variables] = [...new Set([...aims, ...complete.filter((name) => !labels.includes(name))])];
  if (!study) return "Not compared: the frame has no column of numbers without blanks.";
  const own = Object.fromEntries(Object.entries(draw).filter(([name]) => name in known));
  const by = sizes.find((name) => complete.includes(name));
  const n = Math.min(frame.rows, result.design?.units.length ?? Math.round(result.rows ?? result.n));
  return {
    frame: frame.id,
    study,
    variables: variables.length ? variables.slice(0, MOST_VARIABLES - 1) : undefined,
    ...(by ? { by, n, designs: [own] } : { designs: [own, { n }] }),
  };
}

async function offered(run, canDraw) {
  const request = await evaluation(run);
  if (typeof request === "string") return note(request);
  return comparison(run, "Compare with other designs", () => compared(run, request, canDraw));
}

async function compared(run, request, canDraw) {
  const { designs, left_out = [] } = await helperResult("evaluate", request, run.signal);
  const own = designs.find((design) => !design.request);
  const rows = [{ ...own, name: "this design" }, ...designs.filter((design) => design !== own)];
  const frame = run.job.kind === "select" ? run.request.frame : request.frame;
  const remarks = [
    "The cv of each column's total in this frame, with full response and whatever the cost. The lowest of a row is in bold.",
    request.variables?.length === MOST_VARIABLES - 1 && `At most ${MOST_VARIABLES} columns are compared.`,
    request.by && `The other designs know only ${request.by}, and have ${number(request.n)} units.`,
    run.request.estimates &&
      request.by &&
      "They heed no limits or domains, and their figures for that column flatter them.",
    rows.some(({ request }) => request?.size) &&
      "A dash stands where a draw by size would be judged on that same size.",
    own.bias && "This design leaves units out, and its cvs do not count that bias.",
    rows.some(({ computed_by }) => computed_by === "approximation") &&
      "This design's figures are approximate.",
    left_out.length > 0 && `This frame does not allow: ${listed(left_out.map(({ name }) => name))}.`,
  ];
  return [
    cvTable(rows, request.study, canDraw && frame, { hidesSize: true }),
    note(remarks.filter(Boolean).join(" ")),
    canDraw && actions(button("link", "Choose the columns to compare", () => openForm("evaluate", request))),
  ];
}

export const candidatesView = (run, { canDraw = true } = {}) => later(offered(run, canDraw), "Comparing…");

/** Beside a proof for five strata, six that do better must say that they are six. */
export const designName = ({ name = "simple random", request }) =>
  request?.boundaries ? `${request.boundaries.length + 1} ${name}` : name;

/** A row for each variable, and a column for each design of `evaluate`. With `frame`, each can be drawn. */
export function cvTable(designs, study, frame, { hidesSize } = {}) {
  const variables = [study, ...(designs[0].variables ?? []).map(({ variable }) => variable)];
  const rows = variables.map((variable, index) => {
    const cvs = designs.map((design) =>
      hidesSize && design.request?.size === variable ? null : [design, ...(design.variables ?? [])][index].cv,
    );
    return { variable, cvs, lowest: Math.min(...cvs.map((cv) => cv ?? Infinity)) };
  });
  function designColumn(design, index) {
    const [name, request] = [designName(design), design.request];
    const draw = () => openForm("select", { frame, ...request });
    return {
      title:
        frame && request ? button("link", heading(name), draw, { title: "Set up this draw" }) : heading(name),
      cell: ({ cvs, lowest }) =>
        element(cvs[index] === lowest ? "strong" : "span", percent(cvs[index], { padded: true })),
    };
  }
  const columns = [textColumn("Variable", "variable"), ...designs.map(designColumn)];
  return element("div.candidates", dataTable("cv by variable and design", columns, rows));
}
