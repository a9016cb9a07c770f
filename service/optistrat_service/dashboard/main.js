// Shows the page that the address names. Routes live in the fragment, so any path prefix works.

import { releaseCharts } from "./charts/chart.js";
import { element, reveal } from "./lib/dom.js";
import { problemNotice } from "./lib/parts.js";
import { homePage, methodsPage } from "./pages/home.js";
import { jobsPage } from "./pages/jobs.js";
import { reportPage } from "./pages/report.js";
import { tablePage, tablesPage } from "./pages/tables.js";
import { jobPage, newJobPage } from "./pages/workspace.js";

const ROUTES = [
  [/^(?:#\/?)?$/, homePage],
  [/^#\/new\/([\w-]+)(?:\?frame=(\w+))?$/, newJobPage],
  [/^#\/methods$/, methodsPage],
  [/^#\/jobs(?:\?page=(\d{1,6}))?$/, jobsPage],
  [/^#\/jobs\/([\w-]+)$/, jobPage],
  [/^#\/jobs\/([\w-]+)\/report$/, reportPage],
  [/^#\/tables(?:\?page=(\d{1,6}))?$/, tablesPage],
  [/^#\/tables\/(\w+)$/, tablePage],
];

const main = document.querySelector("main");
let visit;

async function pageAt(hash, signal) {
  try {
    const [pattern, page] = ROUTES.find(([pattern]) => pattern.test(hash)) ?? [];
    if (!page) throw new Error("There is no page at this address.");
    return await page(signal, ...hash.match(pattern).slice(1));
  } catch (error) {
    const back = element("p", element("a", { href: "#/jobs" }, "See your jobs"));
    return { title: "Not available", content: element("div.page", problemNotice(error), back) };
  }
}

/** A page is `{title, section, content, start}`, where `start` is the part to begin reading at. */
async function show(event) {
  visit?.abort();
  const { signal } = (visit = new AbortController());
  const { title, section, content, start } = await pageAt(location.hash, signal);
  if (signal.aborted) return;
  document.title = `${title} · optistrat`;
  for (const link of document.querySelectorAll("nav [data-section]")) {
    link.ariaCurrent = link.dataset.section === section ? "page" : null;
  }
  main.replaceChildren(content);
  releaseCharts();
  if (start || event) reveal(start ?? main);
}

addEventListener("hashchange", show);
// A file dropped beside its target would otherwise replace the page.
for (const type of ["dragover", "drop"]) addEventListener(type, (event) => event.preventDefault());
show();
