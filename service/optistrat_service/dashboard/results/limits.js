// The precision that a plan expects of each estimate, against its limit.

import { barChart } from "../charts/bars.js";
import { element, fill } from "../lib/dom.js";
import { number, percent } from "../lib/format.js";
import { badge, dataTable, note, numberColumn } from "../lib/parts.js";

const MEASURES = ["cv", "margin", "variance"];
const MOST_BARS = 60;

/** A result lists the request's estimates in order, each once or for each of its domains. */
function groupsOf(request, result) {
  const groups = [];
  for (const row of result.estimates) {
    const last = groups.at(-1);
    const goesOn =
      last?.domains.size &&
      row.domain !== null &&
      !last.domains.has(row.domain) &&
      last.rows[0].variable === row.variable;
    if (!goesOn) groups.push({ rows: [], domains: new Set() });
    groups.at(-1).rows.push(row);
    if (row.domain !== null) groups.at(-1).domains.add(row.domain);
  }
  const asked = request.estimates ?? groups.map(() => request);
  return groups.map(({ rows }, index) => {
    // Two estimates of one variable by different domains can run together. Limits are then given as variances.
    const wanted = asked.length === groups.length ? asked[index] : {};
    const isShare = rows[0].variable === null;
    const limits = rows[0].variance_limit === null ? [] : MEASURES.filter((name) => wanted[name]);
    const format = (name) => (name === "cv" || (name === "margin" && isShare) ? percent : number);
    return { rows, wanted, limits, format };
  });
}

function chartOf({ rows, wanted, limits: [limited], format }) {
  const measure = limited ?? "cv";
  const shown =
    rows.length > MOST_BARS
      ? rows.toSorted((one, other) => other[measure] - one[measure]).slice(0, MOST_BARS)
      : rows;
  const bars = shown.map((row) => ({ label: row.domain, value: row[measure] }));
  return [
    barChart(`${measure} in each domain`, bars, {
      format: format(measure),
      limit: limited && wanted[limited],
    }),
    shown !== rows && note(`The ${MOST_BARS} least precise of ${number(rows.length)} domains.`),
  ];
}

/** One chart at a time, for the estimates that are repeated by domain. */
function charts(groups, onPaper) {
  const title = ({ rows: [{ variable }], wanted }) =>
    `${wanted.name ?? variable ?? "The share"} by ${wanted.per ?? "domain"}`;
  if (onPaper) return groups.map((group) => [note(title(group)), chartOf(group)]);
  const place = element("div", chartOf(groups[0]));
  const onchange = ({ target }) => fill(place, chartOf(groups[target.selectedIndex]));
  const options = groups.map((group) => element("option", title(group)));
  return [
    groups.length > 1
      ? element("select.choice", { "aria-label": "Estimate", onchange }, options)
      : note(title(groups[0])),
    place,
  ];
}

export function precisionView({ request, result }, { onPaper } = {}) {
  const groups = groupsOf(request, result);
  const rows = groups.flatMap((group) => group.rows.map((row) => ({ ...row, group })));
  const limit = ({ variance_limit, group: { limits, wanted, format } }) =>
    limits.map((name) => `${name} ${format(name)(wanted[name])}`).join(", ") ||
    (variance_limit !== null && `variance ${number(variance_limit)}`);
  const binds = (row) => row.binding && rows.length > 1;
  const name = (row) => row.name.replace(/^proportion [\d.]+/, "The share");
  const columns = [
    {
      title: "Estimate",
      text: true,
      cell: (row) => [name(row), " ", binds(row) && badge("busy", "binding")],
    },
    { title: "Value", cell: ({ value, variable }) => (variable === null ? percent : number)(value) },
    "margin" in rows[0] && {
      title: "Margin",
      cell: ({ margin, group }) => `± ${group.format("margin")(margin)}`,
    },
    numberColumn("cv", "cv", percent),
    rows.some(({ design_effect }) => design_effect) && numberColumn("Design effect", "design_effect"),
    rows.some(limit) && { title: "Limit", cell: limit },
  ];
  const byDomain = groups.filter((group) => group.rows.length > 1);
  const rests = (method) => rows.some(({ computed_by }) => computed_by === method);
  const remarks = [
    "margin" in rows[0] && `Margins are for ${percent(request.confidence ?? 0.95)} confidence.`,
    rows.some(binds) && "A binding limit is one that holds the optimum back.",
    rests("model") && "The figures rest on the correlation, design effect or response rate that you gave.",
    rests("linearisation") &&
      "The variance of a mean over a random number of rows is a large-sample approximation.",
  ].filter(Boolean);
  return [
    byDomain.length > 0 && charts(byDomain, onPaper),
    dataTable("Estimates", columns, rows, { pageRows: onPaper ? Infinity : 30 }),
    remarks.length > 0 && note(remarks.join(" ")),
  ];
}
