// The parts of the fit form that depend on the kind of model and on the loss. Each part is
// {node, read}: `read` gives the request's fields from what was entered.
import { isRagged } from "./axes.js";
import { element, field, fill, muted, select } from "./dom.js";
import { has } from "./kinds.js";
import { BAD_RANK, parseRanks } from "./requests.js";
import * as text from "./text.js";

const RANK_HINT = "The number of components, or a range such as 1-6 to have one recommended.";
const USUAL_RANK = 3;
const SHIFTING_MODE = 1;
const LOSS_USES = {
  frobenius: "least squares",
  kl: "for counts",
  huber: "for data with spikes",
  bernoulli: "for zeros and ones",
  gamma: "for positive, skewed values",
};
const OWN_CONSTRAINTS = ["nonnegative", "none", "unimodal"];

export function offer(fieldset, applies) {
  fieldset.hidden = fieldset.disabled = !applies;
  return applies;
}

/** An error that points at a control, as the service's do. */
const refusal = (message, pointer) => Object.assign(new Error(message), { problem: { pointer } });

/** What is no number goes as text, and the service says what it wanted. */
const numberIn = ({ value }) => (Number.isFinite(Number(value)) ? Number(value) : value);

function tensorChoices(tensors) {
  const title = ({ id, name, shape }) => `${text.shorten(name || id, 40)} (${text.shape(shape)})`;
  return [["", "None"], ...tensors.map((other) => [other.id, title(other)])];
}

/** A ragged tensor begins with a kind that takes it, and is offered no other. */
export function kindPicker(tensor, models) {
  const able = models.filter((kind) => !isRagged(tensor) || has(kind, "ragged"));
  const picker = select(
    { name: "/model" },
    able.map((kind) => [kind === models[0] ? "" : kind.name, text.words(kind.title)]),
  );
  const node = field("Model", picker, " ");
  function read() {
    const chosen = able[Math.max(picker.selectedIndex, 0)];
    fill(node.lastChild, chosen.summary);
    return chosen;
  }
  return { node, picker, read };
}

/** `read` gives a list of ranks to fit: numbers, or one list, or one null to have them chosen. */
export function rankPart(tensor) {
  const input = (name, value) => element("input", { name, value, autocomplete: "off" });
  const [rank, target] = [input("rank", USUAL_RANK), input("target_error", "0.1")];
  const each = tensor.shape.map((length, mode) =>
    input(`rank${mode}`, Math.min(length, USUAL_RANK))
  );
  const way = select({ name: "ranks_by" }, [
    ["each", "One for each mode"],
    ["target", "Chosen for a target error"],
    ["same", "The same in every mode, or a range"],
  ]);
  const rankField = (control, mode) =>
    field(`Rank of ${text.modeName(tensor.modes, mode)}`, control);
  const ways = {
    same: field("Rank", rank, RANK_HINT),
    each: element("div.fields.narrow", each.map(rankField)),
    target: field("Relative error to reach", target, "Small ranks that reach it are chosen."),
  };
  const chooser = field("Ranks", way);
  function read(kind) {
    chooser.hidden = !has(kind, "rank_per_mode");
    const chosen = chooser.hidden ? "same" : way.value;
    for (const [name, node] of Object.entries(ways)) node.hidden = name !== chosen;
    if (chosen === "each") {
      const wrong = each.find(({ value }) => !/^\s*[1-9]\d*\s*$/.test(value));
      if (wrong) throw refusal("Give each mode a rank such as 3.", wrong.name);
      return { ranks: [each.map(numberIn)] };
    }
    if (chosen === "target") {
      const error = numberIn(target);
      if (!(error > 0 && error < 1)) throw refusal("Give an error such as 0.1.", target.name);
      return { ranks: [null], stop: { target_error: error } };
    }
    const ranks = parseRanks(rank.value);
    if (!ranks) throw refusal(BAD_RANK, rank.name);
    return { ranks };
  }
  return { node: element("div.stack", chooser, Object.values(ways)), read };
}

/** `read` gives the modes' constraints, under those that the table of constraints has. */
export function shiftingPart(tensor) {
  const picker = select({ name: "shifting" }, [
    ["", "As the other modes"],
    ["none", "Free"],
    ["nonnegative", "Nonnegative"],
  ]);
  const [first, shifting] = [0, SHIFTING_MODE].map((mode) => text.modeName(tensor.modes, mode));
  const hint = `Each slice of ${first} has its own profiles along ${shifting}. Free is faster.`;
  const node = element("fieldset", field("Shifting mode", picker, hint));
  function read(kind, given = tensor.shape.map(() => ({}))) {
    if (!offer(node, has(kind, "ragged")) || !picker.value) return {};
    const chosen = (mode) => mode === SHIFTING_MODE && { constraint: picker.value };
    return { modes: given.map((settings, mode) => ({ ...chosen(mode), ...settings })) };
  }
  return { node, read };
}

/** The first pair of modes, ours and theirs, of one length; or else the first of each. */
function likelyPair(tensor, other) {
  return d3.cross(tensor.shape.keys(), other.shape.keys())
    .find(([ours, theirs]) => tensor.shape[ours] === other.shape[theirs]) ?? [0, 0];
}

function couplingFields(tensor, other, index) {
  const [ours, theirs] = likelyPair(tensor, other);
  const choices = [
    ["", "Its own"],
    ...OWN_CONSTRAINTS.map((name) => [name, `Its own, ${name === "none" ? "free" : name}`]),
    ...tensor.shape.map((length, mode) => [
      mode,
      `Shared with ${text.modeName(tensor.modes, mode)} (${length})`,
    ]),
  ];
  const pickers = other.shape.map((_, mode) =>
    select({ name: `coupled${index}_mode${mode}` }, choices, mode === theirs ? ours : "")
  );
  const weight = element("input", { name: `coupled${index}_weight`, placeholder: "equal norms" });
  function read() {
    const modes = pickers.map(({ value }) =>
      OWN_CONSTRAINTS.includes(value) ? { constraint: value } : {}
    );
    return {
      tensor: other.id,
      shared: pickers.flatMap(({ value }, mode) => (/^\d/.test(value) ? [[+value, mode]] : [])),
      ...(weight.value.trim() && { weight: numberIn(weight) }),
      ...(modes.some(({ constraint }) => constraint) && { modes }),
    };
  }
  const node = element(
    "div.fields",
    pickers.map((picker, mode) => field(`Its mode ${mode} (${other.shape[mode]})`, picker)),
    field("Weight of its squared error", weight),
  );
  return { node, read };
}

/** Choosing a tensor brings its fields, and a place for one more. */
export function couplingPart(tensor, stored) {
  const others = stored.filter(({ id }) => id !== tensor.id);
  const couplings = [];
  const node = element(
    "fieldset",
    others.length === 0 && muted("Upload the other tensor or matrix first."),
  );
  function addPlace() {
    const index = couplings.push(null) - 1;
    const picker = select({ name: `coupled${index}` }, tensorChoices(others));
    const box = element("div");
    picker.onchange = () => {
      const other = others.find(({ id }) => id === picker.value);
      couplings[index] = other && couplingFields(tensor, other, index);
      fill(box, couplings[index]?.node);
      if (couplings.at(-1)) addPlace();
    };
    const label = index ? "Another coupled tensor" : "Coupled tensor";
    node.append(element("div", { role: "group", "aria-label": `Coupling ${index}` }, [
      field(label, picker),
      box,
    ]));
  }
  addPlace();
  function read(kind) {
    if (!offer(node, has(kind, "coupled"))) return {};
    const coupled = couplings.filter(Boolean).map((coupling) => coupling.read());
    if (coupled.length === 0) throw refusal("Choose a tensor to couple this one to.", "coupled0");
    return { coupled };
  }
  return { node, read };
}

/** Its controls are named by pointers. `show` offers those that the kind and the loss take. */
export function lossPart(tensor, stored, losses) {
  const title = (name) => (LOSS_USES[name] ? `${name}: ${LOSS_USES[name]}` : name);
  const loss = select({ name: "/loss" }, losses.map((name, i) => [i ? name : "", title(name)]));
  const alike = stored.filter(({ id, shape }) =>
    id !== tensor.id && `${shape}` === `${tensor.shape}`
  );
  const delta = element(
    "fieldset",
    field(
      "Huber delta",
      element("input", { name: "/huber_delta", placeholder: "from the residuals" }),
      "Residuals beyond this, in the data's units, count by their size and not its square.",
    ),
  );
  const weights = field(
    "Cell weights",
    select({ name: "/cell_weights" }, tensorChoices(alike)),
    "A stored tensor of this shape, which multiplies each cell's loss.",
  );
  const node = element(
    "fieldset.plain",
    element(
      "details",
      element("summary", "Loss and cell weights"),
      element("div.fields", field("Loss", loss), delta, weights),
    ),
  );
  function show({ solver }) {
    const takes = (name) => solver.capabilities.includes(name);
    offer(node, !solver || ["cell_weights", ...losses].some(takes));
    offer(delta, loss.value === "huber");
  }
  return { node, show };
}
