// The forms that cut strata.

import { counted } from "../lib/format.js";
import { columnNamed } from "../lib/tables.js";

const DISTRIBUTIONS = {
  beta: ["a", "b"],
  cauchy: ["location", "scale"],
  chi_square: ["df"],
  exponential: ["mean"],
  gamma: ["shape", "scale"],
  histogram: ["edges", "counts"],
  lognormal: ["meanlog", "sdlog"],
  normal: ["mean", "sd"],
  pareto: ["shape", "scale"],
  triangular: ["low", "mode", "high"],
  uniform: ["low", "high"],
  weibull: ["shape", "scale"],
};

const MODELS = {
  correlation: ["r"],
  linear: ["slope", "variance", "power"],
  loglinear: ["slope", "variance", "survival"],
};

const distribution = { help: "", relevant: (name) => DISTRIBUTIONS[name] ?? [] };
const model = {
  help: "In place of a study variable: how what the survey will measure (y) follows the column that is cut (x).",
  relevant: (name) => MODELS[name] ?? [],
};
const goals = { "Sample size": ["n"], Precision: ["cv"], Budget: ["budget"] };
const frameFields = {
  frame: { label: "Your list", help: "" },
  n: { help: "" },
  cv: {
    help: "The standard error, as a percentage of the whole list's total. You get the smallest sample that reaches it.",
  },
  study: {
    help: "A column like what the survey will measure, such as last year's values. Default: the one that is cut.",
  },
  min_size: { help: "Default: as many as the least sample." },
  model,
  "model.name": { help: "" },
};

function aboutBlanks({ by = [] }, tables) {
  const blank = [by]
    .flat()
    .map((name) => columnNamed(tables.get("frame"), name))
    .filter((column) => column?.missing);
  if (!blank.length) return undefined;
  const found = blank.map(({ name, missing }) => `${name} is blank in ${counted(missing, "row")}.`).join(" ");
  return { text: `${found} What should become of such rows?`, name: "missing", choices: ["stratum", "drop"] };
}

function domainColumns(form) {
  const columns = form.value("domain") ?? [];
  return columns.length ? [...columns, "domain"] : [];
}

export const STRATIFYING = {
  stratify: {
    title: "Design a sample from a list",
    lead: "Cut a list of firms, farms or schools into strata by size, and share the sample among them",
    needs: "a file with a row for each unit, and a measure of its size.",
    action: "Find the design",
    main: [
      "frame",
      "by",
      "domain",
      {
        label: "Strata",
        choices: { "Find them": ["strata"], "My own cuts": ["boundaries"], "Saved cuts": ["rules"] },
      },
      { label: "Aim for", choices: { ...goals, Limits: [] } },
      "estimates",
    ],
    start: { strata: 5, n: undefined },
    example: { by: "POPTOT", n: 200 },
    question: aboutBlanks,
    fields: {
      ...frameFields,
      by: { help: "A measure of size. Several columns give a tree of cuts." },
      domain: {
        label: "Separately in each (optional)",
        help: "Regions, say. For precision in each, add a limit below.",
      },
      strata: {
        label: "Number of strata",
        help: "",
        shapes: ["One number", "By domain"],
        labels: ({ form }) => ({ table: "frame", columns: form.value("domain") }),
      },
      rules: {
        document: true,
        label: "Saved cuts",
        file: "rules.json, from an earlier design",
        help: "The same strata, on this list.",
      },
      estimates: {
        label: "Variables and their limits (optional)",
        help: "For several variables, or for precision in each domain. With Limits, you get the smallest sample that meets them all.",
        item: "Variable",
        main: ["variable", "cv", "per"],
      },
      "estimates.variable": { label: "Column" },
      "estimates.cv": { label: "Largest cv" },
      "estimates.per": { columns: domainColumns, none: "The whole list only" },
      "estimates.model": model,
      "estimates.model.name": { help: "" },
      response_rate: { shapes: ["One rate", "By stratum"] },
    },
  },
  "stratify-distribution": {
    title: "Stratify a distribution",
    action: "Find the boundaries",
    main: ["distribution", "strata", "range"],
    start: { strata: 5 },
    fields: {
      distribution,
      strata: { label: "Number of strata", help: "" },
      range: { label: "Range (optional)", help: "The distribution is cut off outside it." },
    },
  },
  "compare-strata": {
    title: "Compare numbers of strata",
    action: "Compare",
    main: [
      {
        label: "Population",
        choices: {
          "A list": ["frame", "by", { label: "Aim for", choices: goals }],
          "A distribution": ["distribution", "range"],
        },
      },
      "max_strata",
    ],
    example: { by: "POPTOT", n: 200 },
    question: aboutBlanks,
    fields: { ...frameFields, by: { help: "" }, distribution },
  },
};
