// A request as curl and as Python.

import { element, segments } from "../lib/dom.js";
import { apiKey } from "../lib/key.js";
import { withoutDefaults } from "../lib/openapi.js";
import { actions, copyButton, note } from "../lib/parts.js";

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

function literal(value) {
  if (Array.isArray(value)) return `[${value.map(literal).join(", ")}]`;
  if (value === null) return "None";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (typeof value !== "object") return JSON.stringify(value);
  return `{${Object.entries(value)
    .map(([key, item]) => `${literal(key)}: ${literal(item)}`)
    .join(", ")}}`;
}

const python = (kind, request) =>
  [
    "from optistrat_client import Client\n",
    `client = Client(${literal(baseUrl())})${apiKey() ? "  # reads OPTISTRAT_API_KEY" : ""}`,
    `result = client.${kind.replaceAll("-", "_")}(`,
    ...Object.entries(request).map(([name, value]) => `    ${name}=${literal(value)},`),
    ")",
  ].join("\n");

export function codeView(kind, request) {
  const code = element("pre", { tabindex: 0 });
  const show = (index) =>
    (code.textContent = [curl, python][index](kind.name, withoutDefaults(request, kind.request)));
  const tabs = segments("Language", ["curl", "Python"], show);
  show(0);
  return element(
    "details.card",
    element("summary", "This request as curl and Python"),
    element(
      "div.stack",
      element("div.headline", tabs.node, actions(copyButton("Copy code", () => code.textContent))),
      code,
      note("Tables are named by their ids on this service. In Python, the path of a file does as well."),
    ),
  );
}
