// Bars that compare a few named figures, and the weights before and after a step.

import { compact, number } from "../lib/format.js";
import { axis, chart, colour, LEGEND, labelAxis } from "./chart.js";

/** `bars` are `{label, value, chosen, faded}`. `limit` is drawn as a line across them. */
export function barChart(title, bars, { format = number, limit } = {}) {
  const shade = ({ chosen, faded }) => colour(chosen ? "accent" : faded ? "line" : "bar");
  const dataset = {
    data: bars.map(({ value }) => value),
    backgroundColor: bars.map(shade),
    borderRadius: 3,
    barPercentage: 0.8,
  };
  const mark = {
    type: "line",
    scaleID: "x",
    value: limit,
    borderColor: colour("bad"),
    borderWidth: 1.5,
    borderDash: [4, 3],
  };
  const named = limit ? `${title}; the dashed line is the limit of ${format(limit)}` : title;
  const config = {
    type: "bar",
    data: { labels: bars.map(({ label }) => label), datasets: [dataset] },
    options: {
      indexAxis: "y",
      scales: {
        x: axis(named, {
          suggestedMax: limit && 1.05 * limit,
          ticks: { callback: format === number ? compact : format, maxTicksLimit: 7, maxRotation: 0 },
        }),
        y: labelAxis(),
      },
      plugins: {
        annotation: { annotations: limit ? [mark] : [] },
        tooltip: { callbacks: { label: ({ raw }) => format(raw) } },
      },
    },
  };
  const label = `${named}: ${bars.map(({ label, value }) => `${label} ${format(value)}`).join("; ")}`;
  return chart(label, config, 60 + (bars.length > 12 ? 20 : 30) * bars.length);
}

export function weightsChart({ edges, before, after }) {
  const dataset = (label, counts, shade) => ({
    label,
    data: counts.map((y, bin) => ({ x: edges[bin] / 2 + edges[bin + 1] / 2, y })),
    backgroundColor: colour(shade),
    barPercentage: 1,
  });
  const range = ([{ dataIndex: bin }]) => `${number(edges[bin])} to ${number(edges[bin + 1])}`;
  const config = {
    type: "bar",
    data: { datasets: [dataset("Before", before, "before"), dataset("After", after, "accent")] },
    options: {
      interaction: { mode: "index", intersect: false },
      scales: {
        x: axis("Weight", {
          type: "linear",
          grid: { display: false },
          ticks: { callback: compact, maxRotation: 0 },
        }),
        y: axis("Rows", { ticks: { precision: 0, maxTicksLimit: 6 } }),
      },
      plugins: { legend: LEGEND, tooltip: { displayColors: true, callbacks: { title: range } } },
    },
  };
  return chart("Histogram of the weights, before and after", config, 270);
}
