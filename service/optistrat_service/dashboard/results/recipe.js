// Python that repeats a run from the user's own files, with no service and no table id.

import { EXAMPLE, isExample } from "../forms/table.js";
import { betterDefault, withoutDefaults } from "../lib/openapi.js";
import { isTableId, makerOf, tableIfKept } from "../lib/runs.js";
import { originOf } from "../lib/tables.js";
import { addedToPlan, planOf } from "./plan.js";

const FUNCTIONS = { "two-way": "select_two_way" };
const VARIABLES = { stratify: "plan", allocate: "plan", select: "draw", "two-way": "draw" };
const MAIN_TABLES = ["frame", "sample"];
const LONGEST_LINE = 88;
/** What stands for a file whose name the service does not know. */
const UNKNOWN_FILE = "YOUR_FILE";

class Code {
  constructor(text) {
    this.text = text;
  }
}

export function literal(value) {
  if (value instanceof Code) return value.text;
  if (Array.isArray(value)) return `[${value.map(literal).join(", ")}]`;
  if (value === null) return "None";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (typeof value !== "object") return JSON.stringify(value);
  return `{${Object.entries(value)
    .map(([key, item]) => `${literal(key)}: ${literal(item)}`)
    .join(", ")}}`;
}

export function call(start, first, keywords) {
  const parts = [
    ...first.map(literal),
    ...Object.entries(keywords).map(([name, value]) => `${name}=${literal(value)}`),
  ];
  const line = `${start}(${parts.join(", ")})`;
  return line.length <= LONGEST_LINE ? line : `${start}(\n${parts.map((part) => `    ${part},\n`).join("")})`;
}

/** A search that ended without a proof may end elsewhere the next time, so its strata are written out. */
const isOpenSearch = ({ job, result }) =>
  job.kind === "stratify" && !result.proven_optimal && (result.rules || result.method === "optimum");

function withItsCuts(plan) {
  const { strata, digits, min_size, ...request } = plan.request;
  const { rules, boundaries } = plan.result;
  return { ...plan, request: { ...request, ...(rules ? { rules } : { boundaries }) } };
}

export async function recipe(run) {
  const lines = [];
  const variables = new Map();
  let usesExample = false;

  /** The name of a run's result, once the lines that make it have been written. */
  async function resultOf(run) {
    if (variables.has(run.job.id)) return variables.get(run.job.id);
    const [callee, first, keywords] = await callOf(run);
    const usual = VARIABLES[run.job.kind] ?? "result";
    const name = [...variables.values()].includes(usual) ? `${usual}_${variables.size + 1}` : usual;
    variables.set(run.job.id, name);
    lines.push(call(`${name} = ${callee}`, first, keywords));
    return name;
  }

  async function callOf(run) {
    const plan = run.job.kind === "select" && (await planOf(run));
    const added = plan && addedToPlan(run, plan);
    if (added && isOpenSearch(plan)) {
      const n = Object.fromEntries(plan.result.strata.map((stratum) => [stratum.stratum, stratum.n]));
      return [`${await resultOf(withItsCuts(plan))}.select`, [], { n, ...added }];
    }
    if (added) return [`${await resultOf(plan)}.select`, [], added];
    const request = withoutDefaults(run.request, run.kind.request, betterDefault);
    const main = MAIN_TABLES.find((name) => name in request);
    const { [main]: id, ...fields } = request;
    const [first, reading] = id ? await source(id) : [];
    const callee = `optistrat.${FUNCTIONS[run.job.kind] ?? run.job.kind.replaceAll("-", "_")}`;
    return [callee, id ? [first] : [], { ...(await withFiles(fields)), ...reading }];
  }

  /** A table's file with its reading options, or else the result that it is part of. */
  async function source(id) {
    const table = await tableIfKept(id);
    const maker = await makerOf(table);
    usesExample ||= isExample(table);
    if (!maker) return [table?.name && !originOf(table) ? table.name : UNKNOWN_FILE, table?.reading ?? {}];
    const [role] = Object.entries(maker.result.tables).find(([, made]) => made === id);
    return [
      new Code(
        `${await resultOf(isOpenSearch(maker) ? withItsCuts(maker) : maker)}.tables[${literal(role)}]`,
      ),
      {},
    ];
  }

  async function withFiles(value, name) {
    if (isTableId(value)) {
      const [file, reading] = await source(value);
      return Object.keys(reading).length ? new Code(call("optistrat.read_table", [file], reading)) : file;
    }
    if (typeof value !== "object" || value === null) return value;
    if (name === "design" && value.units)
      return run.job.kind === "estimate" ? "sample.design.json" : "earlier.design.json";
    const entries = [];
    for (const [key, item] of Object.entries(value)) entries.push([key, await withFiles(item, key)]);
    return Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
  }

  const name = await resultOf(run);
  const script = [
    "import optistrat\n",
    ...lines,
    run.result?.tables.sample ? `${name}.save("sample.csv")` : `print(${name})`,
  ].join("\n");
  const remarks = [
    usesExample && `# ${EXAMPLE.name} is in optistrat's folder of examples.\n`,
    script.includes(UNKNOWN_FILE) &&
      `# A table or job is no longer on record. Put its file for ${UNKNOWN_FILE}.\n`,
    script.includes('"earlier.design.json"') &&
      "# earlier.design.json is the design document of the earlier stage.\n",
  ];
  return remarks.filter(Boolean).join("") + script;
}
