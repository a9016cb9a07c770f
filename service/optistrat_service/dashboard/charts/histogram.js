// A column's histogram, with stratum boundaries on it.

import { readHistogram } from "../lib/api.js";
import { element, fill, segments } from "../lib/dom.js";
import { compact, counted, exact, number } from "../lib/format.js";
import { later, note } from "../lib/parts.js";
import { axis, chart, colour } from "./chart.js";

const SCALES = ["log", "linear"];

/** `bands` are the strata along the axis: `{label, lower, upper, takeAll}`, with null for an open end. */
export function histogramView(table, column, bands = []) {
  const body = element("div");
  const tabs = segments("Scale", ["Log", "Linear"], (index) => show(SCALES[index]));
  function show(scale) {
    const drawn = readHistogram(table, column, scale).then((bins) => {
      tabs.select(SCALES.indexOf(bins.scale));
      return histogram(bins, bands);
    });
    fill(body, later(drawn));
  }
  show("auto");
  return element("div.histogram", tabs.node, body);
}

export function histogram(bins, bands) {
  const { column, edges, counts, missing, off_scale } = bins;
  const left = [
    off_scale > 0 && `${counted(off_scale, "value")} of 0 or less, off the log scale`,
    missing > 0 && counted(missing, "blank"),
  ].filter(Boolean);
  const remark = left.length > 0 && note(`Not shown: ${left.join("; ")}.`);
  if (!counts.length) return [note("There are no values to show."), remark];
  if (edges[0] === edges.at(-1))
    return [note(`${counted(counts[0], "value")}, all ${exact(edges[0])}.`), remark];
  const cuts = bands.slice(1).map(({ lower }) => exact(lower));
  const label = `Histogram of ${column} on a ${bins.scale} scale${cuts.length ? `, cut at ${cuts.join("; ")}` : ""}`;
  return [chart(label, configuration(bins, bands), 250), remark];
}

function configuration({ column, scale, edges, counts }, bands) {
  const log = scale === "log";
  const middle = (low, high) => (log ? Math.sqrt(low) * Math.sqrt(high) : low / 2 + high / 2);
  const [min, max] = [edges[0], edges.at(-1)];
  const data = counts.map((count, bin) => ({ x: middle(edges[bin], edges[bin + 1]), y: count || null }));
  // A least height keeps the few largest units in view beside a million small ones.
  const bars = {
    data,
    backgroundColor: colour("bar"),
    barPercentage: 0.88,
    categoryPercentage: 1,
    minBarLength: 2,
  };
  const range = ([{ dataIndex: bin }]) => `${number(edges[bin])} to ${number(edges[bin + 1])}`;
  const x = axis(log ? `${column} (log scale)` : column, {
    type: log ? "logarithmic" : "linear",
    min,
    max,
    offset: false,
    grid: { offset: false, drawOnChartArea: false, tickColor: colour("line") },
    ticks: { callback: compact, maxRotation: 0, includeBounds: false },
    afterBuildTicks: (built) => log && roundTicks(built),
  });
  return {
    type: "bar",
    data: {
      datasets: [bars],
    },
    options: {
      interaction: { mode: "nearest", axis: "x", intersect: false },
      scales: {
        x,
        y: axis("Units", { grace: "12%", ticks: { callback: compact, maxTicksLimit: 6, precision: 0 } }),
      },
      plugins: {
        tooltip: { callbacks: { title: range, label: ({ raw }) => counted(raw.y ?? 0, "unit") } },
        annotation: { annotations: bands.flatMap((band) => bandMarks(band, min, max)) },
      },
    },
  };
}

/** Powers of ten, with 2 and 5 between them if there are few. */
function roundTicks(built) {
  const [low, high] = [built.min, built.max].map(Math.log10);
  const values = [];
  for (let power = Math.floor(low); power <= high; power++) {
    for (const digit of high - low > 3 ? [1] : [1, 2, 5]) values.push(Number(`${digit}e${power}`));
  }
  const ticks = values
    .filter((value) => value >= built.min && value <= built.max)
    .map((value) => ({ value }));
  if (ticks.length > 1) built.ticks = ticks;
}

function bandMarks({ label, lower, upper, takeAll }, min, max) {
  const [xMin, xMax] = [Math.max(lower ?? min, min), Math.min(upper ?? max, max)];
  if (xMin > xMax || (xMin === xMax && xMin === min)) return [];
  const width = ({ chart }) => chart.scales.x.getPixelForValue(xMax) - chart.scales.x.getPixelForValue(xMin);
  const text = takeAll ? `${label} · take-all` : label;
  const box = {
    type: "box",
    xMin,
    xMax,
    borderWidth: 0,
    drawTime: "beforeDatasetsDraw",
    backgroundColor: takeAll ? colour("take-all") : "transparent",
    label: {
      display: (context) => width(context) > 7 * label.length,
      content: (context) => (width(context) > 7 * text.length ? text : label),
      drawTime: "afterDatasetsDraw",
      position: { x: "center", y: "start" },
      padding: { x: 0, y: 6 },
      color: colour("ink"),
      font: { weight: 600 },
    },
  };
  const cut = {
    type: "line",
    scaleID: "x",
    value: xMin,
    borderColor: colour("ink"),
    borderWidth: 1,
    borderDash: [4, 3],
  };
  return xMin > min ? [box, cut] : [box];
}
