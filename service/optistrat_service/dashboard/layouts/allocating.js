// The forms that find sample sizes.

import { isInUse } from "../forms/field.js";

const namesIn = (table) => table?.columns.map(({ name }) => name);
const anyColumn = ({ tables }) => namesIn(tables.get("frame") ?? tables.get("strata"));

/** A frame's columns of numbers, or each v for which a strata table has `v_sd` or `v_proportion`. */
const variables = ({ tables }) =>
  tables
    .get("frame")
    ?.columns.filter(({ type }) => type === "number")
    .map(({ name }) => name) ??
  namesIn(tables.get("strata"))?.flatMap((name) => name.match(/^(.+)_(?:sd|proportion)$/)?.[1] ?? []);

const strataLabels = ({ form }) =>
  form.value("frame")
    ? { table: "frame", columns: form.value("stratum") }
    : { table: "strata", columns: "stratum" };

const fields = {
  frame: { label: "Your list", help: "" },
  population: {
    label: "Size of the population",
    help: "",
    question: true,
    needed: "Type a number, or choose “Very large, or not known”.",
    shapes: ["A number that I know", "Very large, or not known"],
  },
  stratum: { label: "Groups (optional)", help: "Regions, say. Each gets a sample of its own." },
  estimates: { label: "What the survey must measure", help: "", item: "Estimate", first: true },
  "estimates.variable": { label: "Column", columns: variables },
  "estimates.margin": { percent: ({ sibling }) => isInUse(sibling("proportion")) },
  "estimates.cv": { label: "Largest cv" },
  "estimates.variance": { label: "Largest variance" },
  "estimates.per": { columns: anyColumn },
  "estimates.coefficients": { labels: strataLabels },
  size: { columns: anyColumn },
};

const measured = (choices, ...others) => ({
  ...fields.estimates,
  main: [{ label: "Estimate of", choices }, ...others],
});

/** What only a table or a second stage can use. */
const BEYOND_ONE_SHARE = [
  ...["frame", "strata", "stratum", "rule", "power", "size", "min_per_stratum"],
  ...["take", "cluster", "clusters", "first_stage", "cluster_cost"],
  ...["variable", "per", "coefficients", "icc", "budget"].map((name) => `estimates.${name}`),
];

function aboutVillages(_, tables) {
  const names = namesIn(tables.get("clusters"));
  if (!names || names.some((name) => name.toLowerCase() === "size")) return undefined;
  return {
    text: "The list has no column called size. In your file, give that name to the column that counts the households, and choose the file again.",
  };
}

export const ALLOCATING = {
  "sample-size": {
    kind: "allocate",
    fits: ({ population, take, rule, min_per_stratum, estimates = [] }) =>
      population &&
      !take &&
      rule === "optimal" &&
      min_per_stratum === 2 &&
      !estimates.some(({ budget }) => budget),
    title: "How many do I need?",
    lead: "The sample that measures a share within a margin of error",
    needs: "no file.",
    see: ["allocate", "For an average, or for each of several groups"],
    action: "Find the sample size",
    main: ["population", "estimates", "confidence", "response_rate"],
    omit: BEYOND_ONE_SHARE,
    start: { estimates: [{ proportion: 0.5, margin: 0.05 }] },
    fields: {
      ...fields,
      estimates: {
        ...fields.estimates,
        item: "Share",
        help: "A margin of 5 % is 5 points either way. If you cannot guess the share, 50 % is safe.",
        main: ["proportion", "margin"],
      },
      response_rate: {
        help: "Of those asked, how many will answer. Default: all.",
        schema: { type: "number" },
      },
    },
  },
  "two-stages": {
    kind: "allocate",
    fits: ({ take, clusters, strata, population, frame, estimates = [] }) =>
      take &&
      !(clusters && (strata || population)) &&
      !(frame && estimates.some((one) => one.variable && "icc" in one)),
    title: "Plan villages and households",
    lead: "How many villages or schools to visit, and how many households or pupils to take in each",
    needs: "no file, or a list of the villages or households.",
    action: "Find the plan",
    main: [
      {
        label: "You have a list of",
        choices: {
          Households: ["frame", "cluster", "stratum"],
          Villages: ["clusters"],
          Strata: ["strata"],
          None: ["population"],
        },
      },
      "estimates",
      "take",
      "cluster_cost",
      "cost",
    ],
    omit: [
      "n",
      "rule",
      "power",
      "size",
      "fpc",
      "cost_exponent",
      "estimates.design_effect",
      "estimates.budget",
    ],
    start: {
      population: "infinite",
      estimates: [{ proportion: 0.5, margin: 0.05, icc: 0.05 }],
      take: [5, 30],
      cluster_cost: 10,
      cost: 1,
    },
    example: { cluster: "CT" },
    question: aboutVillages,
    fields: {
      ...fields,
      frame: { label: "List of households", help: "" },
      cluster: { label: "Village of each household", help: "" },
      strata: {
        label: "Table of strata",
        help: "A row for each stratum, with the columns stratum, N (its households) and clusters (its villages).",
      },
      clusters: {
        label: "List of villages",
        help: "A row for each village, with its number of households in a column called size. A column called stratum is optional.",
      },
      population: { ...fields.population, label: "Households in all" },
      estimates: {
        ...measured({ "A share": ["proportion"], "A column": ["variable"] }, "margin", "icc"),
        help: "The correlation says how alike two households of a village are: often 0.02 to 0.2. A column in a list of households needs none, as the list shows it.",
      },
      "estimates.icc": {
        label: "Correlation",
        // The form's first guess would otherwise take the place of what the list shows.
        when: (_, { form, sibling }) => !(form.value("frame") && isInUse(sibling("variable"))),
      },
      take: { label: "Households to take in a village", help: "The best number in this range is found." },
      cluster_cost: { label: "Cost of a village", help: "" },
      cost: { label: "Cost of a household", help: "" },
    },
  },
  allocate: {
    title: "Allocate a sample to strata",
    action: "Allocate",
    main: [
      {
        label: "Strata from",
        choices: {
          "A list": ["frame", "stratum"],
          "A table of strata": ["strata"],
          "No table": ["population"],
        },
      },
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
      ...fields,
      n: { help: "" },
      estimates: measured({ "A column": ["variable"], "A share": ["proportion"] }, "cv", "margin", "per"),
    },
  },
  "allocate-two-phase": { title: "Allocate two phases", action: "Allocate" },
};
