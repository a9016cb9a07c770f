// A heat map of the inclusion probabilities of a two-way design.

import { element } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { axis, Chart, chart, colour } from "./chart.js";

const MOST_LABELLED_CELLS = 400;

const shade = (share) =>
  Chart.helpers.color(colour("accent")).mix(Chart.helpers.color("#f1f7f9"), share).hexString();

export function heatMap(result, rowTitle, columnTitle) {
  const { inclusion, counts, matrix, row_labels: rows, column_labels: columns } = result;
  const cells = rows
    .flatMap((_, y) =>
      columns.map((_, x) => ({ x, y, value: inclusion[y][x], units: counts[y][x], drawn: matrix[y][x] })),
    )
    .filter(({ units }) => units > 0);
  const highest = cells.reduce((most, { value }) => Math.max(most, value), 0);
  const scale = (title, labels, options) =>
    axis(title, {
      type: "linear",
      min: -0.5,
      max: labels.length - 0.5,
      offset: false,
      grid: { display: false },
      afterBuildTicks: (built) => (built.ticks = labels.map((_, value) => ({ value }))),
      ticks: {
        callback: (index) => (labels[index].length > 18 ? `${labels[index].slice(0, 17)}…` : labels[index]),
      },
      ...options,
    });
  const dataset = {
    data: cells,
    backgroundColor: ({ raw }) => raw && shade(raw.value / highest),
    width: ({ chart }) => (chart.chartArea?.width ?? 0) / columns.length - 2,
    height: ({ chart }) => (chart.chartArea?.height ?? 0) / rows.length - 2,
    borderRadius: 3,
  };
  const callbacks = {
    title: ([{ raw }]) => `${rows[raw.y]} / ${columns[raw.x]}`,
    label: ({ raw }) => [
      `Probability ${number(raw.value)}`,
      `${number(raw.drawn)} drawn of ${number(raw.units)}`,
    ],
  };
  const config = {
    type: "matrix",
    data: { datasets: [dataset] },
    options: {
      scales: {
        x: scale(columnTitle, columns, { position: "top" }),
        y: scale(rowTitle, rows, { reverse: true }),
      },
      plugins: { tooltip: { callbacks } },
    },
    plugins: cells.length > MOST_LABELLED_CELLS ? [] : [valueLabels(cells, highest)],
  };
  const height = 70 + Math.min(640, 44 * rows.length);
  const key = element(
    "p.note.key",
    "0",
    element("span.ramp"),
    number(highest),
    element("span", "Blank cells hold no units."),
  );
  return [chart("Heat map of each unit's inclusion probability, by cell", config, height), key];
}

/** Writes each probability in its cell, where there is room. */
const valueLabels = (cells, highest) => ({
  id: "values",
  afterDatasetsDraw(drawn) {
    const { ctx } = drawn;
    ctx.save();
    Object.assign(ctx, {
      textAlign: "center",
      textBaseline: "middle",
      font: `12px ${Chart.defaults.font.family}`,
    });
    drawn.getDatasetMeta(0).data.forEach((box, index) => {
      const { value } = cells[index];
      const text = value.toPrecision(3);
      if (box.height < 14 || ctx.measureText(text).width > box.width - 4) return;
      ctx.fillStyle = value > 0.6 * highest ? "#fff" : colour("ink");
      ctx.fillText(text, box.getCenterPoint().x, box.getCenterPoint().y);
    });
    ctx.restore();
  },
});
