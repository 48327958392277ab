// The tensors of a coupled model, each of which has a CP model with the same components.
import { drawable } from "./axes.js";
import { chartBox, colour, linearAxis, series } from "./charts.js";
import { element, swatch, table } from "./dom.js";
import * as text from "./text.js";

const MOST_COMPONENTS = 40;

/** The coupled tensors' models, to be drawn as the job's own is. Call again after a renaming. */
export const blocksOf = (model) =>
  (model.coupled ?? []).map((block, b) => ({
    ...drawable(block, model.drawing.coupled[b]),
    component_names: model.component_names,
    isBlock: true,
  }));

export const blockTitle = (b, name) =>
  `Coupled tensor ${b}${name ? `: ${text.shorten(name, 40)}` : ""}`;

function sharedModes(model, block, { shared }) {
  return shared.map(([ours, theirs]) =>
    `${text.modeName(model.modes, ours)} with its ${text.modeName(block.modes, theirs)}`
  ).join("; ");
}

/**
 * Each tensor's error and its components' weights. `job` has the request's `coupled`, the `names`
 * of those tensors, and the result's `block_errors` and `block_weights`.
 */
export function blocksFigure(model, job) {
  const blocks = [model, ...blocksOf(model)];
  const titles = ["The job's tensor", ...job.names.map((name, b) => blockTitle(b, name))];
  const components = d3.range(Math.min(model.weights.length, MOST_COMPONENTS));
  const tensors = blocks.map((block, b) => [
    titles[b],
    text.shape(block.factors.map(({ length }) => length)),
    b ? sharedModes(model, block, job.coupled[b - 1]) : text.ABSENT,
    text.number(job.block_weights?.[b]),
    text.number(job.block_errors?.[b], 5),
  ]);
  const weights = components.map((r) => [
    [swatch(colour(r)), text.componentName(model, r)],
    ...blocks.map((block) => text.number(block.weights[r])),
  ]);
  const relative = (r) =>
    blocks.map((block) => Math.abs(block.weights[r]) / (d3.max(block.weights, Math.abs) || 1));
  const chart = chartBox("Weights of the components in each tensor", {
    type: "bar",
    data: {
      labels: blocks.map((_, b) => (b ? blockTitle(b - 1) : titles[0])),
      datasets: components.map((r) => series(text.componentName(model, r), r, relative(r))),
    },
    options: {
      scales: {
        x: { grid: { display: false } },
        y: linearAxis("Weight, over the tensor's largest", { min: 0, max: 1 }),
      },
    },
  });
  return [
    table(["Tensor", "Shape", "Shares", "Weight in the fit", "Relative error"], tensors),
    element("h3", "Weights of the components"),
    element("div.pair", table(["Component", ...titles], weights), chart),
    element(
      "small",
      "A component whose weight is near 0 in a tensor is not found in that one.",
      model.weights.length > MOST_COMPONENTS && ` These are the first ${MOST_COMPONENTS}.`,
    ),
  ];
}
