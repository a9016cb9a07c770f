// The strata of a `stratify` result, as a table and as bands on a histogram.

import { choiceName } from "../forms/words.js";
import { exact, number, percent } from "../lib/format.js";
import { badge, dataTable, note, numberColumn } from "../lib/parts.js";

const isOnTheAxis = ({ stratum }) => !["certain", "missing"].includes(stratum);

export const strataCount = ({ boundaries }) => boundaries.length + 1;
export const unitsIn = (strata) => strata.reduce((sum, { N }) => sum + N, 0);

export const bandsOf = ({ strata }) =>
  strata.filter(isOnTheAxis).map(({ stratum, lower, upper, take_all }) => ({
    label: choiceName(stratum),
    lower,
    upper,
    takeAll: take_all,
  }));

export function strataTable(result, request) {
  const bound = (title, name) => ({ title, cell: (row) => exact(isOnTheAxis(row) ? row[name] : null) });
  const name = (row) => [choiceName(row.stratum), " ", row.take_all && badge("warn", "take-all")];
  const columns = [
    { title: "Stratum", text: true, cell: name },
    bound("From", "lower"),
    bound("Below", "upper"),
    numberColumn("Units", "N"),
    numberColumn("Sample", "n"),
    { title: "Sampled", cell: ({ n, N }) => percent(N ? n / N : null) },
    numberColumn("Mean", "mean"),
    numberColumn("sd", "sd"),
  ];
  const units = unitsIn(result.strata);
  const total = {
    Stratum: "All",
    Units: number(units),
    Sample: number(result.n),
    Sampled: percent(result.n / units),
  };
  const cutOn = request.size ? `${request.by} / ${request.size}` : request.by;
  const remark = note(`Boundaries are values of ${cutOn}. Mean and sd are those of ${studyName(request)}.`);
  return [
    dataTable("Strata", columns, result.strata, { total }),
    (request.size || request.study || request.model) && remark,
  ];
}

export const studyName = ({ by, study, model }) => (model ? "the modelled study variable" : (study ?? by));

/** What `stratify` minimised for this request. */
export function measureOf({ cv, cost, take_none }) {
  if (cv) return cost ? "cost" : "sample size";
  return take_none ? "mean squared error" : "variance";
}
