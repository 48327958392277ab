// The form that starts a job or, for several ranks or solvers, a study.
import { getDescription } from "./api.js";
import { curlCommand } from "./curl.js";
import { actions, checkbox, element, failure, fill } from "./dom.js";
import { getCatalogue, has } from "./kinds.js";
import { recentTensors } from "./lists.js";
import { couplingPart, kindPicker, lossPart, offer, rankPart, shiftingPart } from "./model-form.js";
import { ranksToCompare, requestFor, start } from "./requests.js";
import { advancedSettings, constraintSettings, readSettings } from "./settings.js";
import * as text from "./text.js";

/** Enables the controls that apply, and gives the settings that the solvers' make. */
function solverChoices(form, tensor, solvers, ranks) {
  const { nonnegative, solver, study } = form.elements;
  const raced = new FormData(form).getAll("race");
  const chosen = raced.length ? raced : [form.elements["/solver"].value];
  const isSigned = ({ name, capabilities }) =>
    chosen.includes(name) && !capabilities.includes("nonnegative");
  solver.disabled = raced.length > 0;
  offer(study, raced.length > 0 || ranks.length > 1);
  nonnegative.disabled = tensor.element.startsWith("complex") || solvers.some(isSigned);
  nonnegative.indeterminate = nonnegative.disabled;
  return {
    ...(raced.length > 0 && { solvers: raced }),
    ...((nonnegative.disabled || !nonnegative.checked) && { nonnegative: false }),
  };
}

/** Every part's result, so that each shows or hides itself even where another refuses. */
function readAll(readers) {
  const refusals = [];
  const results = readers.map((read) => {
    try {
      return read();
    } catch (error) {
      return refusals.push(error);
    }
  });
  if (refusals.length > 0) throw refusals[0];
  return results;
}

// ---- What was entered is kept for each tensor, until the tab is closed ----

const keyOf = ({ name, type, value }) => (type === "checkbox" ? `${name}=${value}` : name);
const propertyOf = ({ type }) => (type === "checkbox" ? "checked" : "value");
const controlsOf = (form) => [...form.querySelectorAll("input[name], select[name]")];

function saveForm(form, key) {
  const entered = controlsOf(form).map((control) => [keyOf(control), control[propertyOf(control)]]);
  const open = [...form.querySelectorAll("details")].map((details) => details.open);
  sessionStorage.setItem(key, JSON.stringify({ entered, open }));
}

/** In order, since choosing a solver makes the controls of its options. */
function restoreForm(form, key) {
  const { entered = [], open = [] } = JSON.parse(sessionStorage.getItem(key)) ?? {};
  for (const [name, value] of entered) {
    const control = controlsOf(form).find((each) => keyOf(each) === name);
    if (!control || control[propertyOf(control)] === value) continue;
    control[propertyOf(control)] = value;
    control.onchange?.();
  }
  form.querySelectorAll("details").forEach((details, i) => (details.open = open[i]));
}

/** The controls that stand for a request's field, but are not named by its pointer. */
const controlName = (pointer = "") =>
  pointer.replace(/^\/ranks?$/, "rank").replace(/^\/coupled\/(\d+).*/, "coupled$1");

function pointAt(form, pointer) {
  const control = form.elements[controlName(pointer)];
  if (!control?.focus) return;
  control.closest("details")?.setAttribute("open", "");
  control.ariaInvalid = "true";
  control.focus();
}

/** `isNext` says that fitting, rather than preparing, is what to do next. */
export async function fitForm(tensor, isNext, signal) {
  const [{ solvers, models, losses }, { components: { schemas } }, stored] = await Promise.all([
    getCatalogue(),
    getDescription(),
    recentTensors(signal),
  ]);
  const key = `polyad-form-${tensor.id}`;
  const model = kindPicker(tensor, models);
  const [rank, shifting] = [rankPart(tensor), shiftingPart(tensor)];
  const [couplings, loss] = [couplingPart(tensor, stored), lossPart(tensor, stored, losses)];
  const constraints = constraintSettings(tensor, schemas);
  const advanced = advancedSettings(solvers, schemas);
  const [alerts, command, signs] = [element("div"), element("pre"), element("small")];
  const [fit, compare] = [element(isNext ? "button.primary" : "button", "Fit"), element("button")];

  model.picker.onchange = () => {
    const kind = model.read();
    for (const part of [constraints, advanced]) part.offerFor(kind);
    fill(signs, has(kind, "rank_per_mode") && "If not, the factors are orthogonal.");
  };

  /** Throws what is wrong with the form, as an error with a `problem`. */
  function plan(widens = (ranks) => ranks) {
    const kind = model.read();
    const settings = () => readSettings(form, tensor.shape.length);
    loss.show(kind);
    compare.hidden = true;
    const [{ ranks, stop }, shifted, coupled] = readAll([
      () => rank.read(kind),
      () => shifting.read(kind, settings().modes),
      () => couplings.read(kind),
    ]);
    compare.hidden = ranks.length !== 1 || !Number.isInteger(ranks[0]);
    fill(compare, !compare.hidden && `Compare ranks ${text.ranks(ranksToCompare(ranks))}`);
    const chosen = solverChoices(form, tensor, solvers, widens(ranks));
    const given = { ...chosen, ...settings(), ...shifted, ...coupled };
    if (stop) given.stop = { ...given.stop, ...stop };
    return requestFor(tensor, widens(ranks), given);
  }

  function update() {
    try {
      const { kind, body } = plan();
      fill(command, curlCommand(`v1/${kind}`, body));
    } catch (error) {
      if (!error.problem) throw error;
      fill(command, error.message);
    }
    for (const control of form.elements) control.ariaInvalid = null;
    saveForm(form, key);
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (fit.ariaDisabled === "true") return;
    fit.ariaDisabled = "true";
    try {
      update();
      await start(event.submitter === compare ? plan(ranksToCompare) : plan(), signal);
    } catch (error) {
      fill(alerts, failure(error.message));
      pointAt(form, error.problem?.pointer);
      fit.ariaDisabled = null;
    }
  }

  const form = element(
    "form",
    { onsubmit, oninput: update, onchange: update },
    element("div.stack", model.node, rank.node, shifting.node, couplings.node),
    actions(fit, compare, checkbox("Nonnegative", { name: "nonnegative", checked: true }), signs),
    alerts,
    constraints.node,
    loss.node,
    advanced.node,
    element("details", element("summary", "The same request with curl"), command),
  );
  model.picker.onchange();
  restoreForm(form, key);
  update();
  return form;
}
