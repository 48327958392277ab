// What every Chart.js chart here shares: colours, type, axes and its box.
import { element, failure } from "./dom.js";
import * as text from "./text.js";

// The colours are Okabe and Ito's, which colour-blind readers can tell apart, and four more.
const LIGHT = {
  colours: "#0072b2 #d55e00 #009e73 #cc79a7 #e69f00 #56b4e9 #6a3d9a #444c56 #8c6d31 #a3a800".split(
    " ",
  ),
  ink: "#2b3440",
  faint: "#e9edf1",
  axis: "#8893a0",
  chosen: "#e0eff9",
  missing: ["#c3c9d1", "#868f9b"],
};
const DARK = {
  colours: "#4aa3df #f07f2e #2cc296 #e294bf #f0b429 #9bd4f5 #b08be0 #b4bdc8 #c4a265 #ccd13d".split(
    " ",
  ),
  ink: "#dbe2ea",
  faint: "#2a333e",
  axis: "#6f7b89",
  chosen: "#1d3850",
  missing: ["#858e99", "#4a535e"],
};
export const FONT = getComputedStyle(document.documentElement).fontFamily;
export const darkScheme = matchMedia("(prefers-color-scheme: dark)");

/** The colours that charts are now made with. */
export const theme = {};
export const colour = (index) => theme.colours[index % theme.colours.length];
const dashes = (index) => [[], [6, 3], [2, 2]][Math.floor(index / theme.colours.length) % 3];

/** What is meant for paper is light, whatever the system's scheme. */
export function applyTheme(isForPaper = document.documentElement.classList.contains("paper")) {
  Object.assign(theme, darkScheme.matches && !isForPaper ? DARK : LIGHT);
  Chart.defaults.color = theme.ink;
}

if (!window.Chart?.getChart || !window.d3?.contours || !d3.interpolateViridis) {
  const reason =
    "This program was built without Chart.js 3 or d3, which draw its figures; see docs/web.md.";
  document.querySelector("main").prepend(failure(reason));
  throw new Error(reason);
}
applyTheme();
Chart.defaults.animation = false;
Chart.defaults.maintainAspectRatio = false;
Chart.defaults.locale = "en-US";
Object.assign(Chart.defaults.font, { family: FONT, size: 12 });
Object.assign(Chart.defaults.plugins.legend, { display: false, align: "end" });
Object.assign(Chart.defaults.plugins.legend.labels, { boxWidth: 14, boxHeight: 2 });
Object.assign(Chart.defaults.elements.line, { borderWidth: 2, borderJoinStyle: "round" });

/** A box with a chart, which is its `chart`. `label` says what it shows to a screen reader. */
export function chartBox(label, config) {
  const canvas = element("canvas", { role: "img", "aria-label": label });
  const box = element("div.chart", canvas);
  box.chart = new Chart(canvas, config);
  return box;
}

export function destroyCharts(root) {
  for (const canvas of root.querySelectorAll("canvas")) Chart.getChart(canvas)?.destroy();
}

export const axisTitle = (title) => ({ display: Boolean(title), text: title, font: { size: 14 } });

export function linearAxis(title, { ticks, ...more } = {}) {
  return {
    type: "linear",
    title: axisTitle(title),
    grid: { color: theme.faint, borderColor: theme.axis, tickColor: theme.axis, tickLength: 5 },
    ticks: {
      maxRotation: 0,
      maxTicksLimit: 8,
      padding: 4,
      callback: (value) => text.number(value, 10),
      ...ticks,
    },
    ...more,
  };
}

export const asTicks = (values) => values.map((value) => ({ value }));

/** Round values, about `wanted` of them, within the range. */
export function roundValues(low, high, wanted) {
  const rough = (high - low) / wanted;
  if (!(rough > 1e-12 * Math.abs(high))) return [low];
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from(
    { length: Math.floor(high / step + 1e-9) - first + 1 },
    (_, i) => (first + i) * step,
  );
}

/** Powers of ten over a wide range; 1, 2 and 5 times them over a narrow one. */
function logTicks({ min, max }) {
  const decades = Math.log10(max / min);
  if (decades < 0.8) return roundValues(min, max, 6);
  const stride = Math.ceil(decades / 7);
  const values = [];
  for (
    let power = stride * Math.floor(Math.log10(min) / stride);
    10 ** power <= max;
    power += stride
  ) {
    values.push(...(decades < 2.5 ? [1, 2, 5] : [1]).map((factor) => Number(`${factor}e${power}`)));
  }
  return values.filter((value) => value >= min && value <= max);
}

export function logAxis(title) {
  return linearAxis(title, {
    type: "logarithmic",
    ticks: { autoSkip: false, maxTicksLimit: undefined },
    afterDataLimits(scale) {
      const margin = Math.max((scale.max / scale.min) ** 0.05, 1.001);
      Object.assign(scale, { min: scale.min / margin, max: scale.max * margin });
    },
    bounds: "data",
    afterBuildTicks: (scale) => (scale.ticks = asTicks(logTicks(scale))),
  });
}

/** Nothing fits better than rounding allows, and a log axis has no zero. */
export const onLogScale = (error) => (error == null ? null : Math.max(error, 1e-16));

/** A chart of series of {x, y}, whose tooltip follows the pointer along x. */
export function lineChart(label, datasets, scales, plugins = []) {
  const describe = ({ dataset, parsed }) => `${dataset.label}: ${text.number(parsed.y, 6)}`;
  return chartBox(label, {
    type: "line",
    data: { datasets },
    plugins,
    options: {
      scales,
      interaction: { mode: "nearest", axis: "x", intersect: false },
      plugins: {
        legend: { display: datasets.length > 1 },
        tooltip: { callbacks: { label: describe } },
      },
    },
  });
}

export function series(label, index, data, more) {
  const paint = {
    borderColor: colour(index),
    backgroundColor: colour(index),
    borderDash: dashes(index),
  };
  return { label, data, pointRadius: 0, ...paint, ...more };
}
