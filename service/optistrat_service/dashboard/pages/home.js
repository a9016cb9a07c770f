// What people come for, and every kind of job that the service has.

import { LAYOUTS, layoutNamed, TASKS } from "../layouts/index.js";
import { element } from "../lib/dom.js";
import { formLink } from "../lib/navigation.js";
import { service } from "../lib/openapi.js";
import { note } from "../lib/parts.js";

const tile = ({ name, title }, lead, foot) =>
  element("a.card", { href: formLink(name) }, element("h2", title), element("p.muted", `${lead}.`), foot);

export function homePage() {
  const tasks = TASKS.map(layoutNamed).map((task) =>
    tile(task, task.lead, note(element("strong", "You need "), task.needs)),
  );
  const content = element(
    "div.page.home",
    element("h1", "What do you want to do?"),
    element("p.lead", "Plan a sample survey, draw its sample, and turn the answers into estimates."),
    element(
      "div.methods",
      tasks,
      element(
        "a.card",
        { href: "#/methods" },
        element("h2", "Something else"),
        element(
          "p.muted",
          "Compare designs, allocate to given strata, stratify two ways, or balance clusters.",
        ),
      ),
    ),
  );
  return { title: "Start", content };
}

export async function methodsPage() {
  const { kinds } = await service();
  const names = [...new Set([...LAYOUTS.keys(), ...kinds.keys()])].filter((name) => kinds.has(name));
  const tiles = names.map((name) => tile(layoutNamed(name), kinds.get(name).summary, element("code", name)));
  const content = element("div.page", element("h1", "All methods"), element("div.methods", tiles));
  return { title: "All methods", section: "methods", content };
}
