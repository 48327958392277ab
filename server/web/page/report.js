// Draws the figures of a report, from the numbers inside it. Its words are there already.
import { sampleMode, withRoles } from "./axes.js";
import { element, fill } from "./dom.js";
import { figureNodes, figureOf, PAGE } from "./figure.js";
import { outlierChart, slicesOf } from "./outlier-chart.js";
import { halvesFigure } from "./overlay.js";
import { scoreCharts } from "./score-charts.js";
import { sliceFigure } from "./slice-maps.js";
import * as text from "./text.js";

const MOST_COMPONENTS = 40;
const MOST_ON_A_SHEET = 6;
const PRINT_RESOLUTION = 2;

const place = (id) => document.getElementById(id);
const [contents, factors] = JSON.parse(place("contents").textContent);
const { slices, scores, diagnostics, halves, drawing } = contents;
const modes = withRoles(factors.modes, drawing);
const model = { ...factors, modes, drawing };
const rank = model.weights.length;

function loadings(from) {
  const query = new URLSearchParams({ from });
  if (figureOf(model, query).maps || rank > MOST_ON_A_SHEET) query.set("view", "overlaid");
  return figureNodes(figureOf(model, query), place("loadings").clientWidth);
}

function example(slice, i) {
  const paged = [...slice.at.keys()].filter((mode) =>
    mode !== slice.rows.mode && mode !== slice.columns.mode
  );
  const names = paged.map((mode) =>
    `${text.modeName(modes, mode)} ${text.labelAt(modes, mode, slice.at[mode])}`
  );
  const title = paged.length > 0 &&
    element(
      "h3",
      `${slices.length > 1 ? ["A typical", "The worst fitted"][i] : "The first"} slice: ${
        names.join(", ")
      }`,
    );
  return element("figure", title, sliceFigure(slice, modes, {}));
}

function outliers() {
  const mode = sampleMode(modes);
  const suggested = diagnostics.outliers[mode];
  const chart = outlierChart(
    slicesOf(diagnostics, modes, mode),
    text.modeName(modes, mode),
    (i) => suggested.includes(i),
  );
  const caption = suggested.length
    ? "Triangles are suggested outliers, which are still in the fit."
    : "No outliers are suggested.";
  return element(
    "figure",
    element("h3", `Each slice of ${text.modeName(modes, mode)}`),
    chart,
    element("small", caption),
  );
}

Chart.defaults.devicePixelRatio = Math.max(devicePixelRatio, PRINT_RESOLUTION);
fill(
  place("loadings"),
  d3.range(0, Math.min(rank, MOST_COMPONENTS), PAGE).map(loadings),
  rank > MOST_COMPONENTS && element("p", `These are the first ${MOST_COMPONENTS} components.`),
);
fill(place("slices"), slices.map(example));
if (halves) fill(place("halves"), halvesFigure({ ...halves, modes, drawing }));
if (diagnostics) fill(place("outliers"), outliers());
if (scores && (scores.kind === "fmax" || scores.columns.length > 0)) {
  const { controls, plot } = scoreCharts(scores);
  fill(place("scores"), controls, plot);
}
