// Draws a model over another, with their components paired.
import { get, getModel, latest } from "./api.js";
import { colour, destroyCharts } from "./charts.js";
import { card, element, failure, fill, lazyDetails, muted, select, table } from "./dom.js";
import { kindOf, modelTitle } from "./kinds.js";
import { recentTensors } from "./lists.js";
import { overlayFigure } from "./overlay.js";
import { countLeftOut, isWholeFit } from "./requests.js";
import * as text from "./text.js";

const SEARCHED = 500;

function titleOf(job, tensors) {
  const left = countLeftOut(job);
  const data = tensors.find(({ id }) => id === job.request.tensor)?.name;
  return [
    job.request.name || modelTitle(job),
    left > 0 && `without ${left}`,
    data && text.shorten(data, 30),
    `error ${text.number(job.result.relative_error, 3)}`,
    text.date(job.created_at),
  ].filter(Boolean).join(", ");
}

/** Without components to pair, two models are compared by the spaces that their factors span. */
function subspacesFigure({ modes }, { score, subspaces }) {
  const listed = (cosines) => cosines.map((cosine) => cosine.toFixed(3)).join(", ");
  const rows = subspaces.flatMap((cosines, mode) =>
    cosines ? [[text.modeName(modes, mode), listed(cosines)]] : []
  );
  return [
    element(
      "p",
      element("b", `The match score is ${text.number(score, 3)}. `),
      "Each cosine near 1 is a direction that both models' factors span.",
    ),
    table(["Mode", "Cosines of the principal angles"], rows),
  ];
}

function comparisonFigure(model, other, { score, pairs, skipped_modes: skipped }) {
  const pairOf = (component) => pairs.find((pair) => pair.component === component);
  const versions = [
    { name: "This model", model, colour: colour(0) },
    {
      name: "The other",
      model: other,
      colour: colour(1),
      component: (component) => pairOf(component).other,
      sign: (component, mode) => (pairOf(component).cosines[mode] < 0 ? -1 : 1),
    },
  ];
  const titles = pairs.map(({ component, other: partner, similarity }) => [
    component,
    `${text.componentName(model, component)} with ${other.component_names?.[partner] ?? partner}: ${
      text.number(similarity, 3)
    }`,
  ]);
  const unpaired = Math.abs(model.weights.length - other.weights.length);
  return [
    element(
      "p",
      element("b", `The match score is ${text.number(score, 3)}. `),
      "Above 0.95 the paired components are practically the same.",
      unpaired > 0 &&
        ` ${unpaired} of the larger model's ${unpaired > 1 ? "have" : "has"} no partner.`,
    ),
    overlayFigure(
      versions,
      new Map(titles),
      [...model.factors.keys()].filter((mode) => model.factors[mode] && !skipped.includes(mode)),
    ),
  ];
}

export function compareCard(job, model, signal) {
  const [body, plot, next] = [element("div"), element("div"), latest(signal)];
  const report = (node) => (error) =>
    error.name !== "AbortError" && fill(node, failure(error.message));
  async function show(id) {
    const own = next();
    const [other, match] = await Promise.all([
      getModel(id, own),
      get(`v1/jobs/${job.id}/compare/${id}`, own),
    ]);
    destroyCharts(plot);
    fill(
      plot,
      match.subspaces ? subspacesFigure(model, match) : comparisonFigure(model, other, match),
    );
  }
  async function offer() {
    const [{ jobs }, tensors] = await Promise.all([
      get(`v1/jobs?status=succeeded&limit=${SEARCHED}&brief=true`, signal),
      recentTensors(signal),
    ]);
    const others = jobs.filter((other) =>
      other.id !== job.id && isWholeFit(other) && kindOf(other.request) === kindOf(job.request) &&
      other.request.modes.length === model.factors.length
    );
    if (others.length === 0) {
      return fill(body, muted("There is no other model of this kind with as many modes."));
    }
    const onchange = () => show(picker.value).catch(report(plot));
    const sorted = d3.sort(others, (other) => other.request.tensor !== job.request.tensor);
    const picker = select(
      { "aria-label": "The other model", onchange },
      sorted.map((other) => [other.id, titleOf(other, tensors)]),
    );
    fill(body, picker, plot);
    return onchange();
  }
  function open() {
    offer().catch(report(body));
    return body;
  }
  const title = model.weights ? "Overlay another model" : "Compare with another model";
  return card(null, null, lazyDetails(title, open));
}
