// A request as code: Python on the user's own files, or a call of this service.

import { element, fill, segments } from "../lib/dom.js";
import { apiKey } from "../lib/key.js";
import { withoutDefaults } from "../lib/openapi.js";
import { actions, copyButton, later, note } from "../lib/parts.js";
import { call, literal, recipe } from "./recipe.js";

const BY_ID = "Tables are named by their ids on this service, which expire.";

const baseUrl = () => new URL(".", location.href).href.slice(0, -1);

function curl(kind, request) {
  const fields = Object.entries(request).map(([name, value]) => `  "${name}": ${JSON.stringify(value)}`);
  // A quoted here-document, so that the shell takes nothing in a column's name for its own.
  return [
    `curl '${baseUrl().replaceAll("'", "%27")}/v1/${kind}' \\`,
    apiKey() && '  -H "Authorization: Bearer $OPTISTRAT_API_KEY" \\',
    "  -H 'Content-Type: application/json' -H 'Prefer: wait=30' --data-binary @- <<'JSON'",
    `{\n${fields.join(",\n")}\n}`,
    "JSON",
  ]
    .filter(Boolean)
    .join("\n");
}

const client = (kind, request) =>
  [
    "from optistrat_client import Client\n",
    `client = Client(${literal(baseUrl())})${apiKey() ? "  # reads OPTISTRAT_API_KEY" : ""}`,
    call(`result = client.${kind.replaceAll("-", "_")}`, [], request),
  ].join("\n");

export function codeView(run) {
  const request = withoutDefaults(run.request, run.kind.request);
  const languages = [
    ["Python", () => recipe(run), "Run it in the folder of your files. It needs no service."],
    ["curl", async () => curl(run.kind.name, request), BY_ID],
    ["Client", async () => client(run.kind.name, request), BY_ID],
  ];
  const body = element("div");
  function show(index) {
    const [, write, remark] = languages[index];
    fill(body, later(write().then((code) => [element("pre", { tabindex: 0 }, code), note(remark)])));
  }
  const tabs = segments(
    "Language",
    languages.map(([name]) => name),
    show,
  );
  const copy = copyButton("Copy code", () => body.querySelector("pre").textContent);
  return element(
    "details.card",
    { ontoggle: () => body.hasChildNodes() || show(0) },
    element("summary", "This request as code"),
    element("div.stack", element("div.headline", tabs.node, actions(copy)), body),
  );
}
