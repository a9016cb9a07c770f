// Horizontal bars that compare a few named figures.

import { compact, number } from "../lib/format.js";
import { axis, chart, colour } from "./chart.js";

/** `bars` are `{label, value, chosen, faded}`. */
export function barChart(title, bars) {
  const shade = ({ chosen, faded }) => colour(chosen ? "accent" : faded ? "line" : "bar");
  const dataset = {
    data: bars.map(({ value }) => value),
    backgroundColor: bars.map(shade),
    borderRadius: 3,
    barPercentage: 0.8,
  };
  const config = {
    type: "bar",
    data: { labels: bars.map(({ label }) => label), datasets: [dataset] },
    options: {
      indexAxis: "y",
      scales: {
        x: axis(title, { ticks: { callback: compact, maxTicksLimit: 7, maxRotation: 0 } }),
        y: axis("", { grid: { display: false }, ticks: { color: colour("ink"), autoSkip: false } }),
      },
      plugins: { tooltip: { callbacks: { label: ({ raw }) => number(raw) } } },
    },
  };
  const label = `${title}: ${bars.map(({ label, value }) => `${label} ${number(value)}`).join("; ")}`;
  return chart(label, config, 60 + 30 * bars.length);
}
