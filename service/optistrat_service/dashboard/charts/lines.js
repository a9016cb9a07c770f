// Lines of a figure against the number of strata.

import { axis, chart, colour, LEGEND } from "./chart.js";

const OTHERS = [
  "#c9822b",
  "#7b68ae",
  "#4f9a6b",
  "#c2566b",
  "#7d8a96",
  "#3f8fd2",
  "#a08c3a",
  "#b565b0",
  "#8a5a44",
];

/** `lines` are `{label, points: [{x, y}]}`, the first of them stressed. `marked` is a number of strata. */
export function strataChart(title, lines, { format, marked }) {
  const datasets = lines.map(({ label, points }, index) => {
    const shade = index ? OTHERS[(index - 1) % OTHERS.length] : colour("accent");
    const weight = { borderWidth: index ? 1.5 : 2.5, pointRadius: index ? 2 : 3.5 };
    return { label, data: points, borderColor: shade, backgroundColor: shade, ...weight };
  });
  const values = lines.flatMap(({ points }) => points.map(({ y }) => y));
  const log = Math.min(...values) > 0 && Math.max(...values) > 8 * Math.min(...values);
  const isRound = ({ value }) => /^[125]e/.test(value.toExponential());
  const mark = {
    type: "line",
    scaleID: "x",
    value: marked,
    borderColor: colour("ink"),
    borderWidth: 1,
    borderDash: [4, 3],
  };
  const config = {
    type: "line",
    data: { datasets },
    options: {
      clip: false,
      interaction: { mode: "nearest", axis: "x", intersect: false },
      scales: {
        x: axis("Number of strata", {
          type: "linear",
          bounds: "data",
          grid: { display: false },
          ticks: { stepSize: 1 },
        }),
        y: axis(log ? `${title} (log scale)` : title, {
          type: log ? "logarithmic" : "linear",
          beginAtZero: !log,
          ticks: { callback: format, maxTicksLimit: log ? 30 : 7 },
          afterBuildTicks: (built) => log && (built.ticks = built.ticks.filter(isRound)),
        }),
      },
      plugins: {
        legend: LEGEND,
        annotation: { annotations: marked ? [mark] : [] },
        tooltip: {
          displayColors: true,
          callbacks: {
            title: ([{ raw }]) => `Strata: ${raw.x}`,
            label: ({ dataset, raw }) => `${dataset.label}: ${format(raw.y)}`,
          },
        },
      },
    },
  };
  return chart(`${title} against the number of strata`, config, 290);
}
