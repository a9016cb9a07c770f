// Every kind of job that the service has.

import { ORDER, layoutOf } from "../forms/layouts.js";
import { element } from "../lib/dom.js";
import { service } from "../lib/openapi.js";

export async function methodsPage() {
  const { kinds } = await service();
  const names = [...new Set([...ORDER, ...kinds.keys()])].filter((name) => kinds.has(name));
  const tile = (name) =>
    element(
      "a.card",
      { href: `#/new/${name}` },
      element("h3", layoutOf(name).title),
      element("p.muted", `${layoutOf(name).lead ?? kinds.get(name).summary}.`),
      element("code", name),
    );
  const content = element("div.page", element("h1", "All methods"), element("div.methods", names.map(tile)));
  return { title: "All methods", section: "methods", content };
}
