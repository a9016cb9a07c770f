// What all charts share. Chart.js and its plugins are loaded by the page.

import { element } from "../lib/dom.js";

export const { Chart } = globalThis;
const style = getComputedStyle(document.documentElement);

export const colour = (name) => style.getPropertyValue(`--${name}`).trim();

Chart.defaults.font.family = style.fontFamily;
Chart.defaults.color = colour("muted");
Chart.defaults.borderColor = colour("faint");
Chart.defaults.locale = "en";
Chart.defaults.animation = false;
Chart.defaults.maintainAspectRatio = false;
Chart.defaults.plugins.legend.display = false;
Chart.defaults.plugins.tooltip.displayColors = false;

export const LEGEND = {
  display: true,
  position: "bottom",
  labels: { usePointStyle: true, boxHeight: 7, padding: 16 },
};

export const axis = (text, options) => ({
  title: { display: Boolean(text), text },
  border: { display: false },
  ...options,
});

/** The side of a chart that has a row for each label. */
export const labelAxis = () =>
  axis("", {
    offset: true,
    grid: { display: false },
    ticks: { color: colour("ink"), autoSkip: false, callback: shortLabel },
  });

function shortLabel(index) {
  const [label, most] = [this.getLabelForValue(index), Math.floor(this.chart.width / 17)];
  return label.length > most ? `${label.slice(0, most - 1)}…` : label;
}

const charts = new Set();

/** `label` says what the chart shows, for those who cannot see it. */
export function chart(label, config, height = 260) {
  const canvas = element("canvas", { role: "img", "aria-label": label });
  const box = element("div.chart", canvas);
  box.style.height = `${height}px`;
  // Drawn once it has a place on the page, and so a size.
  const placed = new ResizeObserver(() => {
    if (!box.isConnected) return;
    placed.disconnect();
    releaseCharts();
    charts.add(new Chart(canvas, config));
  });
  placed.observe(box);
  return box;
}

/** Frees the charts that have left the page. */
export function releaseCharts() {
  for (const drawn of charts) {
    if (drawn.canvas.isConnected) continue;
    drawn.destroy();
    charts.delete(drawn);
  }
}
