// Plain words for the API's names. A name that is not here is shown as it is spelt.

import { heading } from "../lib/format.js";

const LABELS = {
  by: "Stratify by",
  certain: "Certainty units",
  cv: "Target cv",
  follow_up_budget: "Follow-up budget",
  fpc: "Finite population correction",
  max_strata: "Most strata",
  min_per_stratum: "Least sample in a stratum",
  missing: "Blank values",
  n: "Sample size",
  nonresponse: "Non-response",
  of: "Estimate of",
  per: "Domains",
  post_strata: "Post-strata",
  study: "Study variable",
  take_none: "Take-none stratum",
};

const CHOICES = {
  ".": "Point, as in 1,234.5",
  ",": "Comma, as in 1.234,5",
  chi_square: "Chi-square",
  cum_sqrt_f: "Cum √f",
  error: "Refuse",
  pps_ordered: "PPS, ordered (Des Raj)",
  pps_sampford: "PPS, Sampford",
  pps_sub_units: "PPS, sub-units",
  pps_systematic: "PPS, systematic",
  pps_with_replacement: "PPS, with replacement",
  srs: "Simple random",
  two_way: "Two-way",
};

export const choiceName = (value) =>
  Object.hasOwn(CHOICES, value) ? CHOICES[value] : heading(String(value));

export function wordsFor({ name, path, schema }) {
  const help = schema.description?.replaceAll(/`(.*?)`/g, "“$1”");
  // A parameter's help starts with the families that take it, and the form shows it only for those.
  const brief = path.startsWith("distribution.")
    ? help?.replace(/^[\w, ]+: (.)/, (_, first) => first.toUpperCase())
    : help;
  return { label: LABELS[name] ?? heading(name), help: brief };
}
