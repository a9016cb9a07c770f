// Estimates as dots on their intervals.

import { compact } from "../lib/format.js";
import { axis, chart, colour, labelAxis } from "./chart.js";

/** `rows` are `{label, value, interval, text}`. `zero` draws the line that a difference is read against. */
export function intervalChart(title, rows, { format = compact, zero } = {}) {
  const dots = {
    type: "line",
    showLine: false,
    data: rows.map(({ value }) => value),
    pointRadius: 4.5,
    backgroundColor: colour("accent"),
    borderWidth: 0,
  };
  const lines = {
    data: rows.map(({ interval }) => (interval?.every((end) => end !== null) ? interval : null)),
    backgroundColor: colour("bar"),
    barThickness: 4,
    borderRadius: 2,
    borderSkipped: false,
  };
  const mark = {
    type: "line",
    scaleID: "x",
    value: 0,
    borderColor: colour("ink"),
    borderWidth: 1,
    borderDash: [4, 3],
  };
  const config = {
    type: "bar",
    data: { labels: rows.map(({ label }) => label), datasets: [dots, lines] },
    options: {
      indexAxis: "y",
      clip: false,
      interaction: { mode: "index", axis: "y", intersect: false },
      scales: {
        x: axis(title, {
          beginAtZero: Boolean(zero),
          ticks: { callback: format, maxTicksLimit: 7, maxRotation: 0 },
        }),
        y: labelAxis(),
      },
      plugins: {
        annotation: { annotations: zero ? [mark] : [] },
        tooltip: {
          filter: ({ datasetIndex }) => datasetIndex === 0,
          callbacks: { label: ({ dataIndex }) => rows[dataIndex].text },
        },
      },
    },
  };
  return chart(`${title}, with intervals`, config, 64 + 26 * rows.length);
}
