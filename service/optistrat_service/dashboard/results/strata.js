// The strata of a `stratify` result, as a table and as bands on a histogram.

import { element } from "../lib/dom.js";
import { exact, heading, listed, number, percent } from "../lib/format.js";
import { badge, dataTable, note, numberColumn } from "../lib/parts.js";

const isOnTheAxis = ({ stratum }) => !["certain", "missing"].includes(stratum);

export const strataCount = ({ boundaries, rules, strata }) => (rules ? strata.length : boundaries.length + 1);
export const unitsIn = (strata) => strata.reduce((sum, { N }) => sum + N, 0);

export const bandsOf = ({ strata }) =>
  strata.filter(isOnTheAxis).map(({ stratum, lower, upper, take_all }) => ({
    label: heading(stratum),
    lower,
    upper,
    takeAll: take_all,
  }));

export function strataTable(result, request, { pageRows = 15 } = {}) {
  const { rules } = result;
  const bound = (title, name) => ({ title, cell: (row) => exact(isOnTheAxis(row) ? row[name] : null) });
  const name = (row) => [
    rules ? row.stratum : heading(row.stratum),
    " ",
    row.take_all && badge("warn", "take-all"),
  ];
  const holds = { title: "Holds", text: true, cell: ({ rule }) => element("div.rule", rule) };
  const columns = [
    { title: "Stratum", text: true, cell: name },
    ...(rules ? [holds] : [bound("From", "lower"), bound("Below", "upper")]),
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
  const cutOn = request.size ? `${request.by} / ${request.size}` : listed(rules?.by ?? request.by);
  const study = studyName(request, result);
  return [
    dataTable("Strata", columns, result.strata, { total, pageRows }),
    study !== cutOn && note(`Strata are cut on ${cutOn}. Mean and sd are those of ${study}.`),
  ];
}

export const studyName = ({ by, study, model }, { estimates }) =>
  model ? "the modelled study variable" : (estimates?.[0].variable ?? study ?? by);

/** For a result of the first release, which does not say what its bound covers. */
export const amongStrata = ({ boundaries }) =>
  `${boundaries ? "allocations to these strata" : "stratified samples with that many strata"}, for this variable`;
