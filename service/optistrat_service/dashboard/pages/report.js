// The report of a sample's method, to print or to save with the survey's documentation.

import { readBlob, readJob } from "../lib/api.js";
import { button, element, saveFile } from "../lib/dom.js";
import { jobLink } from "../lib/navigation.js";
import { actionButton, actions, note } from "../lib/parts.js";
import { runOf } from "../lib/runs.js";
import { planOf } from "../results/plan.js";
import { methodReport } from "../results/report.js";

const TITLE = "Report of the sampling method";
const STYLES = ["base", "results", "report"];

export async function reportPage(signal, id) {
  const draw = await runOf(await readJob(id));
  if (!draw.result?.design) throw new Error("This job drew no sample, so there is nothing to report.");
  const report = await methodReport(TITLE, { ...draw, signal }, await planOf(draw));
  const tools = actions(
    element("a", { href: jobLink(id) }, "Back to the sample"),
    actionButton("secondary", "Download", async () =>
      saveFile("sample.report.html", await standalone(report)),
    ),
    button("primary", "Print", () => print()),
  );
  tools.classList.add("tools");
  return { title: TITLE, content: element("div.page", tools, report) };
}

/** One file that needs nothing else. The serialiser escapes users' text. */
async function standalone(report) {
  const copy = report.cloneNode(true);
  for (const unfinished of copy.querySelectorAll("[aria-busy], .actions"))
    unfinished.replaceWith(note("Not compared."));
  const canvases = report.querySelectorAll("canvas");
  copy.querySelectorAll(".chart").forEach((box, index) => {
    box.replaceWith(element("img", { src: canvases[index].toDataURL(), alt: canvases[index].ariaLabel }));
  });
  const styles = await Promise.all(
    STYLES.map(async (name) => (await readBlob(`dashboard/styles/${name}.css`)).text()),
  );
  const head = `<!doctype html><html lang="en"><meta charset="utf-8"><title>${TITLE}</title>`;
  return new Blob([head, "<style>", ...styles, "</style>", copy.outerHTML], { type: "text/html" });
}
