// What the results of several kinds have in common: the proof, downloads, and the step of drawing.

import { numberField } from "../forms/typed.js";
import { readTableAs, submitJob } from "../lib/api.js";
import { element, saveFile, saveJson } from "../lib/dom.js";
import { heading, percentAtMost } from "../lib/format.js";
import { nameTable, tableName } from "../lib/names.js";
import { openForm, openJob } from "../lib/navigation.js";
import { actionButton, actions, card, dataTable, figure, note } from "../lib/parts.js";

/** What is known of the best design. `measure` names what was minimised. */
export function optimalityInWords({ proven_optimal, gap, method }, measure) {
  const design = method === "given" ? "allocation to your strata" : "design";
  if (proven_optimal) return `With these settings, no ${design} has a lower ${measure}.`;
  return gap === undefined
    ? "A better design may exist."
    : `The best ${design} has a ${measure} at most ${percentAtMost(gap)} lower.`;
}

export function optimalityFigure(result, measure) {
  const verdict = result.proven_optimal
    ? element("span.proven", "Proven")
    : element("span.unproven", "Not proven");
  return figure("Optimality", verdict, optimalityInWords(result, measure));
}

const download = (look, text, id, name, format, attributes) =>
  actionButton(
    look,
    text,
    async () => saveFile(`${name}.${format}`, await readTableAs(id, format)),
    attributes,
  );

export function tablesCard(tables = {}) {
  const link =
    (text, format) =>
    ([name, id]) =>
      download("link", text, id, name, format, { "aria-label": `${heading(name)} as ${text}` });
  const columns = [
    { title: "Table", text: true, cell: ([name]) => heading(name) },
    {
      title: "Download",
      cell: (table) => element("span.links", link("CSV", "csv")(table), link("Excel", "xlsx")(table)),
    },
  ];
  const rows = Object.entries(tables);
  return rows.length > 0 && card("Tables", dataTable("Tables", columns, rows));
}

/** Draws from a result that has `tables.frame` and `tables.strata`. */
export function drawCard({ request: { frame, size }, result: { tables } }) {
  const options = size && { method: "pps_with_replacement", size };
  const seed = numberField({ label: "Seed", schema: { type: "integer", minimum: 0 } });
  seed.input.placeholder = "Seed (optional)";
  async function draw() {
    seed.complain("");
    nameTable(tables.strata, `Strata of ${tableName(frame)}`);
    nameTable(tables.frame, `${tableName(frame)} in strata`);
    const request = {
      frame: tables.frame,
      stratum: "sample_stratum",
      n: tables.strata,
      seed: seed.read(),
      ...options,
    };
    try {
      openJob(await submitJob("select", request));
    } catch (problem) {
      if (problem.errors?.[0]?.field !== "seed") throw problem;
      seed.complain(problem.errors[0].message);
    }
  }
  const [submit, error] = actionButton("primary", "Draw the sample", draw);
  seed.input.addEventListener("keydown", (event) => event.key === "Enter" && submit.click());
  const how = size ? `in proportion to ${size}, with replacement,` : "at random";
  const text = element(
    "div",
    element("h3", "Next: draw the sample"),
    note(`Units are drawn ${how} in each stratum. The same seed gives the same sample.`),
  );
  return card("", element("div.headline", text, element("div.actions.draw", seed.node, submit, error)));
}

/** The files that a drawn sample leaves with. */
export function sampleCard({ job, request, result: { tables, design } }) {
  nameTable(tables.sample, `Sample of ${design.units.length} from ${tableName(request.frame)}`);
  const estimate = () => openForm("estimate", { design });
  return card(
    "Your sample",
    actions(
      download("primary", "Sample as CSV", tables.sample, "sample", "csv"),
      download("secondary", "Sample as Excel", tables.sample, "sample", "xlsx"),
      actionButton("secondary", "Design document", () => saveJson("sample.design.json", design)),
      element("a.secondary", { href: `#/jobs/${job.id}/report` }, "Report of the method"),
    ),
    element(
      "p.muted",
      element("strong", "Keep the design document with the sample."),
      " Fieldwork may outlast this job. Afterwards, add your observations to the sample as new columns, and ",
      actionButton("link", "estimate from the two files", estimate),
      ".",
    ),
  );
}
