// The form that starts a job or, for several ranks or solvers, a study.
import { get, getDescription } from "./api.js";
import { curlCommand } from "./curl.js";
import { actions, checkbox, element, failure, field, fill } from "./dom.js";
import { BAD_RANK, parseRanks, ranksToCompare, requestFor, start } from "./requests.js";
import { advancedSettings, constraintSettings, readSettings } from "./settings.js";
import * as text from "./text.js";

const RANK_HINT = "The number of components, or a range such as 1-6 to have one recommended.";

/** Enables the controls that apply, and gives the request that they make. */
function plan(form, tensor, solvers, ranks) {
  const { nonnegative, solver, study } = form.elements;
  const raced = new FormData(form).getAll("race");
  const chosen = raced.length ? raced : [form.elements["/solver"].value];
  const isSigned = ({ name, capabilities }) =>
    chosen.includes(name) && !capabilities.includes("nonnegative");
  const isStudy = raced.length > 0 || ranks.length > 1;
  solver.disabled = raced.length > 0;
  study.hidden = study.disabled = !isStudy;
  nonnegative.disabled = tensor.element.startsWith("complex") || solvers.some(isSigned);
  nonnegative.indeterminate = nonnegative.disabled;
  return requestFor(tensor, ranks, {
    ...(raced.length > 0 && { solvers: raced }),
    ...((nonnegative.disabled || !nonnegative.checked) && { nonnegative: false }),
    ...readSettings(form, tensor.shape.length),
  });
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

function pointAt(form, pointer) {
  const control = form.elements[/^\/ranks?$/.test(pointer) ? "rank" : pointer];
  if (!control?.focus) return;
  control.closest("details")?.setAttribute("open", "");
  control.ariaInvalid = "true";
  control.focus();
}

/** `isNext` says that fitting, rather than preparing, is what to do next. */
export async function fitForm(tensor, isNext, signal) {
  const [{ solvers }, { components: { schemas } }] = await Promise.all([
    get("v1/solvers", signal),
    getDescription(),
  ]);
  const key = `polyad-form-${tensor.id}`;
  const rank = element("input", { name: "rank", value: "3", autocomplete: "off" });
  const [alerts, command] = [element("div"), element("pre")];
  const [fit, compare] = [element(isNext ? "button.primary" : "button", "Fit"), element("button")];

  function update(widens = (ranks) => ranks) {
    const ranks = parseRanks(rank.value);
    const request = ranks && plan(form, tensor, solvers, widens(ranks));
    fill(command, request ? curlCommand(`v1/${request.kind}`, request.body) : BAD_RANK);
    compare.hidden = ranks?.length !== 1;
    fill(compare, ranks && `Compare ranks ${text.ranks(ranksToCompare(ranks))}`);
    for (const control of form.elements) control.ariaInvalid = null;
    saveForm(form, key);
    return request;
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (fit.ariaDisabled === "true") return;
    fit.ariaDisabled = "true";
    try {
      const request = event.submitter === compare ? update(ranksToCompare) : update();
      if (!request) throw Object.assign(new Error(BAD_RANK), { problem: { pointer: "/rank" } });
      await start(request, signal);
    } catch (error) {
      fill(alerts, failure(error.message));
      pointAt(form, error.problem?.pointer);
      fit.ariaDisabled = null;
    }
  }

  const form = element(
    "form",
    { onsubmit, oninput: () => update(), onchange: () => update() },
    field("Rank", rank, RANK_HINT),
    actions(fit, compare, checkbox("Nonnegative", { name: "nonnegative", checked: true })),
    alerts,
    constraintSettings(tensor, schemas),
    advancedSettings(solvers, schemas),
    element("details", element("summary", "The same request with curl"), command),
  );
  restoreForm(form, key);
  update();
  return form;
}
