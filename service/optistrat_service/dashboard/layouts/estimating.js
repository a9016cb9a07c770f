// The form that weights a sample and estimates from it.

import { counted } from "../lib/format.js";
import { columnNamed } from "../lib/tables.js";
import { designLabels } from "./drawing.js";

function aboutNonresponse({ variables = [], categories = [], denominator = [], design }, tables) {
  const sample = tables.get("sample");
  const absent = design?.units?.length - sample?.rows;
  const found = [...new Set([variables, categories, denominator].flat())]
    .map((name) => columnNamed(sample, name))
    .filter((column) => column?.missing)
    .map(({ name, missing }) => `${name} is blank in ${counted(missing, "row")}.`);
  if (absent > 0) found.unshift(`The file lacks ${counted(absent, "row")} of the sample.`);
  if (!found.length) return undefined;
  return {
    text: `${found.join(" ")} How should that be treated?`,
    name: "nonresponse",
    choices: ["reweight", "exclude"],
  };
}

export const ESTIMATING = {
  estimate: {
    title: "Weight and estimate",
    lead: "Totals, means and shares with their intervals, from a sample drawn here or elsewhere",
    needs: "the sample, with the answers as columns.",
    action: "Estimate",
    main: [
      "sample",
      "design",
      "variables",
      "per",
      { fold: "Weight to known totals", entries: ["calibrate", "post_strata"] },
      {
        fold: "Non-response and reserves",
        entries: ["nonresponse", "nonresponse_classes", "eligible", "released"],
      },
      {
        fold: "Shares, medians, ratios and differences",
        entries: ["categories", "quantiles", "denominator", "differences"],
      },
    ],
    question: aboutNonresponse,
    fields: {
      sample: { label: "Filled-in sample", help: "" },
      design: {
        label: "How it was drawn",
        help: "",
        question: true,
        shapes: ["With optistrat", "Elsewhere"],
        needed:
          "Choose the design document that came with the sample. For a sample drawn elsewhere, choose “Elsewhere” and its column of weights.",
        noun: "Design document",
        file: "sample.design.json, which came with the sample",
        main: ["weight", "stages", { fold: "Replicate weights", entries: ["replicates"] }],
      },
      "design.weight": { help: "" },
      "design.stages": {
        label: "Strata and clusters",
        item: "Stage",
        first: true,
        help: "Name them if the sample has them: without its clusters, the intervals are too narrow.",
        main: ["stratum", "cluster", "population"],
      },
      "design.stages.population": { label: "Count in the population (fpc)" },
      "design.replicates": { label: "Replicates in the file", main: ["columns", "method"] },
      variables: {
        label: "Answers to estimate",
        help: "Numbers get a total and a mean, and text gets shares. Choose none for the weights alone.",
      },
      per: {
        label: "For each (optional)",
        help: "Regions or age groups, say, that need results of their own.",
      },
      differences: {
        item: "Difference",
        help: "Between two domains.",
        labels: ({ form }) => ({ table: "sample", columns: form.value("per") }),
      },
      released: { labels: ({ form }) => designLabels(form.value("design")) },
      calibrate: { label: "Calibration", main: ["margins"] },
      "calibrate.margins": {
        label: "Known counts",
        help: "For each label of a column, how many the population has.",
        byColumn: { of: "sample" },
      },
      "calibrate.bounds": { help: "The least and the most that a weight may be multiplied by." },
      "calibrate.totals": { label: "Known totals", byColumn: { of: "sample", numeric: true } },
      post_strata: {
        main: ["column", "counts"],
        help: "In place of calibration: scales the weights to the counts of one column.",
      },
      "post_strata.counts": {
        help: "",
        labels: ({ sibling }) => ({ table: "sample", columns: sibling("column").read() }),
      },
    },
  },
};
