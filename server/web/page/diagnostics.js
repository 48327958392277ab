// A model's diagnostics, with what each figure means.
import { colour } from "./charts.js";
import { card, element, muted, swatch, table } from "./dom.js";
import * as text from "./text.js";

const MOST_COMPONENTS = 20;

function verdictOn(consistency, { weights, factors }) {
  if (weights.length === 1) return "One component always scores well.";
  if (consistency >= 90) return "The data supports a model with this many components.";
  if (factors.some((factor) => factor?.length < weights.length)) {
    return "It says little here, where a mode is shorter than the rank.";
  }
  if (consistency >= 50) return "That is doubtful. Compare with a lower rank.";
  return "That is low. Components may be too many, or only alike: split halves tell which.";
}

function consistencyInWords(value, model) {
  if (value == null) return null;
  return element(
    "p",
    element("b", `Core consistency is ${value < 0 ? "below 0" : value.toFixed(1)}%. `),
    verdictOn(value, model),
  );
}

function coherenceInWords(coherence, model) {
  if (model.weights.length < 2) return null;
  const figures = coherence.map((value, mode) =>
    `${value?.toFixed(2) ?? text.ABSENT} in ${text.modeName(model.modes, mode)}`
  );
  const meaning = ". Near 1, two components look alike in that mode and are hard to tell apart.";
  return element("p", element("b", "Coherence: "), figures.join(", "), meaning);
}

function componentTable({ explained_variance: shares }, model) {
  const { weights } = model;
  const hasShares = shares?.some((share) => share !== null);
  const rows = weights.slice(0, MOST_COMPONENTS).map((weight, r) => [
    [swatch(colour(r)), model.component_names?.[r] ?? r],
    text.number(weight),
    ...(hasShares ? [text.percent(shares[r])] : []),
  ]);
  return [
    table(["Component", "Weight", ...(hasShares ? ["Variance alone"] : [])], rows),
    weights.length > MOST_COMPONENTS && muted(`The first ${MOST_COMPONENTS} of ${weights.length}.`),
    weights.length > 1 && hasShares &&
    element("small", "Components overlap, so their shares need not add up to the model's."),
  ];
}

/** The figures are about components, so a model without any has no such card. */
export const diagnosticsCard = (found, model) =>
  model.weights && card(
    "Diagnostics",
    null,
    found.notes?.map((note) => muted(note)),
    consistencyInWords(found.core_consistency, model),
    coherenceInWords(found.coherence, model),
    componentTable(found, model),
  );
