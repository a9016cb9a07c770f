// How each kind's form is arranged. Fields come from the schemas: one not named here goes under
// "More options", and a kind not named here shows all its fields in order.
//
// `main` lists the fields in view, `start` their first values and `example` those that suit the example
// frame. `fields` overrides, by dotted path, a field's `label` and `help`, the `columns` that it offers, the
// `shape` that it starts in, a list's noun for an `item`, and a group's `main` or `relevant` fields.

const namesIn = (table) => table?.columns.map(({ name }) => name);

/** A frame's columns of numbers, or each v for which a strata table has `v_sd`. */
const variables = (tables) =>
  tables
    .get("frame")
    ?.columns.filter(({ type }) => type === "number")
    .map(({ name }) => name) ??
  namesIn(tables.get("strata"))
    ?.filter((name) => name.endsWith("_sd"))
    .map((name) => name.slice(0, -3));

const anyColumn = (tables) => namesIn(tables.get("frame") ?? tables.get("strata"));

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
const marginLimits = {
  shape: 1,
  help: "The least and most units of each: by label for a frame, in order for cell counts. One left out, or a dash, gets its proportional share.",
};
const goal = { label: "Aim for", choices: { "Sample size": ["n"], "Target cv": ["cv"], Budget: ["budget"] } };
const frameFields = {
  frame: { help: "" },
  by: { help: "" },
  n: { help: "The design gets the least variance at this size." },
  cv: { help: "The design gets the smallest sample that reaches it." },
  model: { relevant: (name) => MODELS[name] ?? [] },
};

const LAYOUTS = {
  stratify: {
    title: "Design a sample",
    action: "Find the best design",
    main: [
      "frame",
      "by",
      { label: "Strata", choices: { "Find them": ["strata"], "Use my own": ["boundaries"] } },
      goal,
    ],
    start: { strata: 5 },
    example: { by: "POPTOT", n: 200 },
    fields: { ...frameFields, strata: { label: "Number of strata", help: "" } },
  },
  "stratify-distribution": {
    title: "Stratify a distribution",
    action: "Find the boundaries",
    main: ["distribution", "strata", "range"],
    start: { strata: 5 },
    fields: { distribution, strata: { label: "Number of strata" } },
  },
  "compare-strata": {
    title: "Compare strata",
    action: "Compare",
    main: [
      {
        label: "Population",
        choices: { "A frame": ["frame", "by", goal], "A distribution": ["distribution", "range"] },
      },
      "max_strata",
    ],
    example: { by: "POPTOT", n: 200 },
    fields: { ...frameFields, distribution },
  },
  allocate: {
    title: "Allocate a sample",
    action: "Allocate",
    main: [
      { label: "Strata from", choices: { "A frame": ["frame", "stratum"], "A table of strata": ["strata"] } },
      "estimates",
      { label: "Aim for", choices: { "Least cost": [], "Sample size": ["n"], Budget: ["budget"] } },
      "rule",
    ],
    example: {
      stratum: ["REG"],
      estimates: [
        { variable: "Surfacesbois", cv: 0.05 },
        { variable: "Airbat", per: "REG", cv: 0.15 },
      ],
    },
    fields: {
      estimates: { label: "Estimates and their limits", item: "Estimate", main: ["variable", "cv", "per"] },
      "estimates.variable": { columns: variables },
      "estimates.cv": { label: "Largest cv", help: "" },
      "estimates.variance": { label: "Largest variance" },
      "estimates.per": { label: "In each domain of", columns: anyColumn },
      size: { columns: anyColumn },
    },
  },
  "allocate-two-phase": { title: "Allocate two phases", action: "Allocate" },
  "two-way": {
    title: "Two-way stratification",
    action: "Draw",
    main: [
      {
        label: "Population",
        choices: { "A frame": ["frame", "rows", "columns"], "Cell counts": ["counts"] },
      },
      "n",
      "weighting",
    ],
    example: { rows: "CT", columns: "REG", n: 30 },
    fields: {
      frame: { help: "" },
      n: { help: "" },
      weighting: {
        help: "Uniform makes every admissible matrix equally likely. Simple random does so for every admissible sample, which gives far more even weights.",
      },
      row_limits: marginLimits,
      column_limits: marginLimits,
    },
  },
  balance: {
    title: "Balance clusters",
    action: "Balance",
    main: ["frame", "by", "cluster_size"],
    example: { by: ["Surfacesbois"], cluster_size: 16 },
    fields: { by: { label: "Balance on" } },
  },
  select: {
    title: "Draw a sample",
    lead: "With equal or unequal probabilities, in strata or clusters",
    action: "Draw",
    main: ["frame", "method", "stratum", "n", "size", "seed"],
    example: { n: 200 },
    fields: {
      size: { label: "Measure of size" },
      n: { help: "With strata, give it by label, or as a table with the columns stratum and n." },
    },
  },
  estimate: {
    title: "Estimate",
    action: "Estimate",
    main: ["sample", "design", "variables", "per"],
    fields: { sample: { label: "Filled-in sample" }, design: { label: "Design document" } },
  },
  evaluate: {
    title: "Evaluate designs",
    action: "Evaluate",
    main: ["frame", "study", "designs"],
    example: {
      study: "POPTOT",
      designs: [{ n: 200 }, { n: 200, method: "pps_systematic", size: "H00PTOT" }],
    },
    fields: {
      designs: { item: "Design", help: "", main: ["method", "n", "size"] },
      "designs.size": { label: "Measure of size" },
    },
  },
};

export const ORDER = Object.keys(LAYOUTS);

export const layoutOf = (kind) => LAYOUTS[kind] ?? { title: kind };
