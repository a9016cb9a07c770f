// Plain words for the API's names. A name that is not here is shown as it is spelt.

import { heading } from "../lib/format.js";

const LABELS = {
  by: "Cut strata on",
  certain: "Units always taken",
  cv: "Target cv",
  decimal: "Decimal mark",
  df: "Degrees of freedom",
  duplicates: "Repeated column names",
  follow_up_budget: "Follow-up budget",
  fpc: "Finite population correction",
  header: "Line of the names",
  icc: "Intraclass correlation",
  id: "Identifier",
  margin: "Margin of error",
  max_strata: "Most strata",
  min_per_stratum: "Least sample in a stratum",
  min_size: "Least units in a stratum",
  missing: "Blank values",
  missing_values: "Codes for a blank",
  n: "Sample size",
  nonresponse: "Non-response",
  nonresponse_classes: "Non-response classes",
  of: "Estimate of",
  per: "In each domain of",
  post_strata: "Post-strata",
  prn: "Permanent random numbers",
  proportion: "Expected share",
  released: "Reserves issued",
  reserve: "Reserves in each stratum",
  single_unit: "Strata with one unit",
  size: "Measure of size",
  study: "Study variable",
  take_all: "Top strata taken whole",
  take_none: "Take-none stratum",
  totals: "Rows of totals",
};

/** The fields that are typed in per cent, with help that says so. Their schemas speak of fractions. */
export const PERCENTAGES = {
  confidence: "How sure each interval is to hold the true value.",
  cv: "The standard error, as a percentage of the estimate.",
  noise: "How far a unit's value in the survey will typically differ from that in the frame.",
  proportion: "50 % needs the largest sample, so it is the safe guess.",
  rate: "Of each group's units, rounded up.",
  response_rate: "Of the units drawn, how many will answer.",
};

const CHOICES = {
  ".": "Point, as in 1,234.5",
  ",": "Comma, as in 1.234,5",
  brr: "Balanced repeated replication",
  chi_square: "Chi-square",
  cum_sqrt_f: "Cum √f",
  drop: "Leave them out",
  error: "Stop with an error",
  exclude: "The question did not apply",
  keep: "Keep them as units",
  known_size: "Total over the known size",
  korn_graubard: "Korn and Graubard",
  local_pivotal: "Local pivotal",
  pps: "By size (PPS)",
  pps_ordered: "PPS, ordered (Des Raj)",
  pps_sampford: "PPS, Sampford",
  pps_sub_units: "PPS, sub-units",
  pps_systematic: "PPS, systematic",
  pps_with_replacement: "PPS, with replacement",
  reweight: "Reweight the respondents",
  sequential_poisson: "Sequential Poisson",
  srs: "Simple random",
  stratum: "A stratum of their own",
  two_way: "Two-way",
};

export const choiceName = (value) =>
  Object.hasOwn(CHOICES, value) ? CHOICES[value] : heading(String(value));

const LEFT_BLANK = ["Missing data for required field.", "Field may not be null."];
const WITH_SEPARATOR = /"-?\d+([ ,.']\d+)+"(?!:)/;

/** An error about a field, for someone who typed it and wrote no JSON. */
export function errorInWords(text, field) {
  const value = field.read();
  if (value === undefined && field.needed) return field.needed;
  if (LEFT_BLANK.includes(text)) return "Fill this in.";
  if (!text.startsWith("Must be")) return text;
  const plain = (field.reworded?.(text) ?? text).replace(", without quotes", "");
  return WITH_SEPARATOR.test(JSON.stringify(value))
    ? `${plain} Type no thousands separator, and a point for decimals.`
    : plain;
}

const inWords = (name) => (Object.hasOwn(CHOICES, name) ? `“${CHOICES[name]}”` : name);

export function wordsFor({ name, path, schema }) {
  const help =
    PERCENTAGES[name] ??
    schema.description?.replaceAll(/`(.*?)`/g, "“$1”").replaceAll(/\b[a-z]+_\w+/g, inWords);
  // A parameter's help starts with the families that take it, and the form shows it only for those.
  const brief = path.startsWith("distribution.")
    ? help?.replace(/^[\w, ]+: (.)/, (_, first) => first.toUpperCase())
    : help;
  return { label: LABELS[name] ?? heading(name), help: brief };
}
