// The files that a result leaves with.

import { readTableAs } from "../lib/api.js";
import { element, fill, saveFile, saveJson } from "../lib/dom.js";
import { heading } from "../lib/format.js";
import { openForm } from "../lib/navigation.js";
import { actionButton, actions, card, dataTable } from "../lib/parts.js";

const FORMATS = { csv: "CSV", xlsx: "Excel", dta: "Stata", sav: "SPSS" };
const TABLE_TITLES = { frame: "Your list, with the columns added here" };

/** A button for each format, then what the last file could not hold. `looks` gives `[look, text]`. */
function formatButtons(id, name, looks) {
  const changes = element("span.reminder", { role: "status" });
  async function save(format) {
    const { blob, notes } = await readTableAs(id, format);
    saveFile(`${name}.${format}`, blob);
    fill(changes, notes.join(" "));
  }
  const buttons = Object.keys(FORMATS).map((format) => {
    const label = `${heading(name)} as ${FORMATS[format]}`;
    return actionButton(...looks(format, label), () => save(format), { "aria-label": label });
  });
  return [buttons, changes];
}

export const downloads = (id, name) =>
  element(
    "span.links",
    formatButtons(id, name, (format) => ["link", FORMATS[format]]),
  );

/** The same, for the table that the user came for. */
export const mainDownloads = (id, name) =>
  formatButtons(id, name, (format, label) =>
    format === "csv" ? ["primary", label] : ["secondary", FORMATS[format]],
  );

export function tablesCard(tables = {}) {
  const columns = [
    { title: "Table", text: true, cell: ([name]) => TABLE_TITLES[name] ?? heading(name) },
    { title: "Download", cell: ([name, id]) => downloads(id, name) },
  ];
  const rows = Object.entries(tables);
  return rows.length > 0 && card("Tables", dataTable("Tables", columns, rows));
}

export function sampleCard({ job, result: { tables, design } }) {
  return card(
    "Your sample",
    actions(
      mainDownloads(tables.sample, "sample"),
      actionButton("secondary", "Design document", () => saveJson("sample.design.json", design)),
      element("a.secondary", { href: `#/jobs/${job.id}/report` }, "Report of the method"),
    ),
    tables.reserve &&
      element(
        "div.headline",
        element(
          "p",
          element("strong", "Reserves."),
          " In each stratum, issue them by sample_rank. They replace nobody.",
        ),
        downloads(tables.reserve, "reserve"),
      ),
    element(
      "p.muted",
      element("strong", "Keep the design document with the sample."),
      " Fieldwork may outlast this job. Afterwards, add your observations to the sample as new columns, and ",
      actionButton("link", "estimate from the two files", () => openForm("estimate", { design })),
      ". If you will list what its units hold, such as the households of villages, ",
      actionButton("link", "draw a further stage", () =>
        openForm("further-stage", { frame: undefined, parent: { design } }),
      ),
      ".",
    ),
  );
}
