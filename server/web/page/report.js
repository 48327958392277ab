// Draws the figures of a report, from the numbers inside it. Its words are there already.
import { drawable, sampleMode, widthOf } from "./axes.js";
import { coreFigure } from "./core.js";
import { blocksFigure, blocksOf, blockTitle } from "./coupled.js";
import { element, fill } from "./dom.js";
import { figureNodes, figureNote, figureOf, PAGE } from "./figure.js";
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
const { slices, scores, diagnostics, halves, drawing, coupling } = contents;
const model = drawable(factors, drawing);
const { modes } = model;
const rank = widthOf(model);

function sheet(drawn, from) {
  const query = new URLSearchParams({ from });
  const isCrowded = rank > MOST_ON_A_SHEET && !drawn.profiles;
  if (figureOf(drawn, query).maps || isCrowded) query.set("view", "overlaid");
  const figure = figureOf(drawn, query);
  return [figureNodes(figure, place("loadings").clientWidth), from === 0 && figureNote(figure)];
}

const loadings = (drawn) => [
  d3.range(0, Math.min(rank, MOST_COMPONENTS), PAGE).map((from) => sheet(drawn, from)),
  rank > MOST_COMPONENTS && element("p", `These are the first ${MOST_COMPONENTS} components.`),
];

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
  loadings(model),
  model.core && [element("h2", "Core"), coreFigure(model)],
  model.coupled && [element("h2", "Coupled tensors"), blocksFigure(model, coupling)],
  blocksOf(model).map((block, b) => [
    element("h3", blockTitle(b, coupling.names[b])),
    loadings(block),
  ]),
);
fill(place("slices"), slices.map(example));
if (halves) fill(place("halves"), halvesFigure({ ...halves, modes, drawing }));
if (diagnostics) fill(place("outliers"), outliers());
if (scores && (scores.kind === "fmax" || scores.columns.length > 0)) {
  const { controls, plot } = scoreCharts(scores);
  fill(place("scores"), controls, plot);
}
