// Preparing a tensor: its steps, with a live preview on one sample. The steps are kept in the URL.
import { get, latest, pause, post, withQuery } from "./api.js";
import { sampleMode, withRoles } from "./axes.js";
import { destroyCharts } from "./charts.js";
import { curlCommand } from "./curl.js";
import {
  actions,
  button,
  card,
  element,
  failure,
  fill,
  heading,
  lazyDetails,
  link,
  muted,
  select,
  warning,
} from "./dom.js";
import { guides } from "./guides.js";
import { mapBox, rangeOf } from "./maps.js";
import { mapsOf, sliceNotes } from "./slice-maps.js";
import { pager } from "./slices.js";
import { stepFields } from "./step-form.js";
import * as text from "./text.js";

const SIZE = 160;
const QUIET_MILLISECONDS = 80;
const RECIPE = { recipe: "fluorescence" };
const TITLES = { select: "Crop", correct: "Correct by a curve", clr: "Centred log-ratio" };
/** These must come before the corrections and the scaling. */
const EARLY_STEPS = ["correct", "select", "mask"];

const titleOf = (name) => TITLES[name] ?? text.words(name);
/** A crop or a curve that is only offered, and has nothing but its mode. */
const isOffer = (step) =>
  ["select", "correct"].includes(step.step) && Object.keys(step).length <= 2;
const allSteps = (tensor) => [...(tensor.earlier_steps ?? []), ...(tensor.steps ?? [])];

export const needsRecipe = (tensor, slice) =>
  Boolean(slice.fluorescence) && !allSteps(tensor).some(({ step }) => step === "scatter");

async function prepare(tensor, body, signal) {
  const { id } = await post(`v1/tensors/${tensor.id}/prepare`, body);
  if (!signal.aborted) location.hash = `#/tensors/${id}`;
}

/** The card of a tensor's page that leads here, and lists the steps that it has had. */
export function prepareCard(tensor, slice, signal) {
  const path = `tensors/${tensor.id}/prepare`;
  if (needsRecipe(tensor, slice)) {
    const run = button(
      "Prepare with the recipe",
      () => prepare(tensor, RECIPE, signal),
      "button.primary",
    );
    return card(
      "Prepare",
      null,
      element(
        "p",
        "This is fluorescence. The recipe makes the corrections that its files allow (blank, " +
          "inner filter, Raman units, dilution), cuts out the scatter and scales each sample.",
      ),
      actions(run, link(path, "Preview and adjust it first")),
    );
  }
  const done = allSteps(tensor).map(({ step }) => titleOf(step).toLowerCase()).join(", ");
  const source = tensor.source &&
    [" Made from ", link(`tensors/${tensor.source}`, "this tensor"), "."];
  return card(
    "Prepare",
    link(path, done ? "Add more steps" : "Choose steps"),
    muted(done ? [`Done: ${done}.`, source] : "Crop, mask, centre or scale it, with a preview."),
  );
}

/** Widths that only repeat the step's own are left to it. */
function withoutRepeats(step) {
  const repeats = (value) =>
    step.step === "scatter" && value?.every?.((side) => side === step.width);
  return Object.fromEntries(Object.entries(step).filter(([, value]) => !repeats(value)));
}

/** Crops and curves to fill in, and the recipe spelt out. If that is refused, the `refusal`. */
async function firstSteps(tensor, slice, signal) {
  const drawn = [slice.rows.mode, slice.columns.mode];
  // A mode of pixels that is cropped can no longer be drawn as a map.
  const modes = drawn[0] === drawn[1]
    ? [...tensor.shape.keys()].filter((mode) => mode !== drawn[0])
    : drawn;
  const crops = modes.map((mode) => ({ step: "select", mode }));
  if (!needsRecipe(tensor, slice)) return { steps: crops };
  const curves = modes.map((mode) => ({ step: "correct", mode }));
  try {
    const { steps } = await post(`v1/tensors/${tensor.id}/preview?size=2`, RECIPE, signal);
    return { steps: [...crops, ...curves, ...steps.map(withoutRepeats)] };
  } catch (error) {
    if (!error.problem) throw error;
    return { steps: crops, refusal: error.message };
  }
}

function stepList(steps, types, tensor, { signal, onchange }) {
  const node = element("ol.steps");
  function edit(change, focused) {
    change();
    node.draw();
    (node.children[focused] ?? node.lastChild)?.focus();
    onchange();
  }
  function item(step, place) {
    const [type, title] = [types.find(({ name }) => name === step.step), titleOf(step.step)];
    const areMoved = steps.slice(0, place).some((earlier) => earlier.modes);
    const modeChoices = tensor.shape.map((
      _,
      mode,
    ) => [mode, text.modeName(areMoved ? null : tensor.modes, mode)]);
    const tool = (sign, label, change, focused) =>
      element("button", {
        type: "button",
        "aria-label": label,
        title: label,
        onclick: () => edit(change, focused),
      }, sign);
    const raise = () => steps.splice(place - 1, 0, ...steps.splice(place, 1));
    return element(
      "li",
      { "aria-label": title, tabindex: -1 },
      element(
        "div.heading",
        element("div", element("b", title), " ", element("small", type.summary)),
        place > 0 && tool("↑", `Move ${title} up`, raise, place - 1),
        tool("×", `Remove ${title}`, () => steps.splice(place, 1), place),
      ),
      stepFields(step, type, { modeChoices, signal, onchange }),
    );
  }
  node.draw = () => fill(node, steps.map(item));
  node.add = (type) => {
    const place = EARLY_STEPS.includes(type.name) ? 0 : steps.length;
    const hasMode = type.options.some(({ name, required }) => name === "mode" && required);
    const emission = tensor.modes.findIndex(({ role }) => role === "emission");
    const mode = type.name === "correct" && emission >= 0 ? emission : sampleMode(tensor.modes);
    edit(() => steps.splice(place, 0, { step: type.name, ...(hasMode && { mode }) }), place);
  };
  return node.draw();
}

function stepAdder(types, list) {
  const picker = select(
    { "aria-label": "Step to add" },
    types.map(({ name }) => [name, titleOf(name)]),
  );
  return actions(picker, button("Add this step", () => list.add(types[picker.selectedIndex])));
}

/** The sample before and after. `update` previews the steps as they now are. */
function previewCard(tensor, steps, list, { signal, onchange }) {
  const [before, after, notes] = [element("div"), element("div"), element("div")];
  const [nextSample, nextPreview] = [latest(signal), latest(signal)];
  const mode = sampleMode(tensor.modes);
  const describe = (index) => text.shorten(text.labelAt(tensor.modes, mode, index), 40);
  const samples = pager("sample", tensor.shape[mode], { describe, onchange: showSample });
  const report = (error) => error.name !== "AbortError" && fill(notes, failure(error.message));
  function draw(box, slice, title, plugins = () => []) {
    const range = rangeOf([slice.data], { clips: box === before });
    const map = mapsOf(slice, box === before ? tensor.modes : null)(slice.data, { title, range });
    destroyCharts(box);
    fill(
      box,
      mapBox(`The sample ${title.toLowerCase()} the steps`, map, plugins(map)),
      sliceNotes(slice, [range]),
    );
  }
  function onDrag(hasEnded) {
    if (hasEnded) list.draw();
    onchange();
  }
  function showSample() {
    const at = tensor.shape.map((_, other) => (other === mode ? samples.index : 0)).join();
    get(withQuery(`v1/tensors/${tensor.id}/slice`, { at, size: SIZE }), nextSample()).then(
      (slice) => draw(before, slice, "Before", (map) => [guides(map, slice, steps, onDrag)]),
      report,
    );
    update();
  }
  async function update() {
    const [own, given] = [nextPreview(), steps.filter((step) => !isOffer(step))];
    before.firstChild?.chart.draw();
    after.classList.add("stale");
    for (const item of list.children) item.classList.remove("refused");
    try {
      await pause(QUIET_MILLISECONDS, own);
      if (given.length === 0) {
        return fill(notes, muted("Add a step, or drag a crop, to see what it does."));
      }
      const path = withQuery(`v1/tensors/${tensor.id}/preview`, {
        sample: samples.index,
        size: SIZE,
      });
      const { slice, warnings, exact } = await post(path, { steps: given }, own);
      draw(after, slice, "After");
      after.classList.remove("stale");
      const alone = "This preview had only some of the samples. With all, the result will differ.";
      return fill(notes, [...warnings, ...(exact ? [] : [alone])].map(warning));
    } catch (error) {
      const refused = given[error.problem?.pointer?.split("/")[2]];
      list.children[steps.indexOf(refused)]?.classList.add("refused");
      return report(error);
    }
  }
  showSample();
  const hint = "On the first map, drag a box to crop, or a dashed line to change a scatter band.";
  const maps = element("div.maps", before, after);
  return {
    update,
    node: card("Preview", tensor.shape.length > 2 && samples, muted(hint), maps, notes),
  };
}

export async function showPreparation({ root, signal, query }, id) {
  const [described, slice, { steps: types }] = await Promise.all([
    get(`v1/tensors/${id}`, signal),
    get(`v1/tensors/${id}/slice?size=2`, signal),
    get("v1/steps", signal),
  ]);
  const tensor = { ...described, modes: withRoles(described.modes, slice) };
  const { steps, refusal } = query.has("steps")
    ? { steps: JSON.parse(query.get("steps")) }
    : await firstSteps(tensor, slice, signal);
  const body = () => ({ steps: steps.filter((step) => !isOffer(step)) });
  const command = element("pre");
  const showCommand = () => fill(command, curlCommand(`v1/tensors/${id}/prepare`, body(), false));
  const remember = latest(signal);
  function onchange() {
    preview.update();
    showCommand();
    // Browsers limit how often the address may change.
    pause(QUIET_MILLISECONDS, remember()).then(
      () =>
        history.replaceState(
          null,
          "",
          withQuery(`#/tensors/${id}/prepare`, { steps: JSON.stringify(steps) }),
        ),
      () => {},
    );
  }
  const list = stepList(steps, types, tensor, { signal, onchange });
  const preview = previewCard(tensor, steps, list, { signal, onchange });
  fill(
    root,
    heading(
      "Prepare",
      [
        link(`tensors/${id}`, tensor.name || id),
        " is kept as it is, and the result is a new tensor.",
      ],
      button("Prepare all samples", () => prepare(tensor, body(), signal), "button.primary"),
    ),
    refusal && warning(`The recipe cannot be used as it is, so add its steps yourself. ${refusal}`),
    element(
      "div.workbench",
      preview.node,
      card(
        "Steps",
        stepAdder(types, list),
        list,
        lazyDetails("The same request with curl", showCommand),
      ),
    ),
  );
}
