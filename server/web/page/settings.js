// The advanced settings, generated from /v1/solvers and openapi.json. A control's name is the JSON
// pointer of its field, and an empty control leaves that field to its default.
import { resolve } from "./api.js";
import { actions, checkbox, element, field, fill, select, table } from "./dom.js";
import * as text from "./text.js";

const JOB_FIELDS = ["starts", "seed", "init", "l1", "l2"];
const STUDY_FIELDS = ["validation", "held_out_fraction", "split_mode"];
/** What a constraint or a field of a mode needs of a solver, where that has another name. */
const CAPABILITIES = { none: "unconstrained", lower: "bounds", upper: "bounds" };
const PAGE_DEFAULTS = {
  starts: "auto; a study has its own",
  validation: "s4c6t3 for fluorescence",
};

const group = (title, ...children) => element("fieldset", element("legend", title), children);

function control(name, choices, fallback, attributes) {
  if (!choices) {
    return element("input", { name, placeholder: fallback ?? "default", ...attributes });
  }
  return select({ name, ...attributes }, [[
    "",
    fallback == null ? "default" : `default (${fallback})`,
  ], ...choices]);
}

const choicesOf = (schema) => (schema.enum ?? schema.anyOf?.[0].enum)?.filter(Boolean);

function schemaFields(prefix, schema, names = Object.keys(schema.properties)) {
  return element(
    "div.fields",
    names.map((name) => {
      const member = resolve(schema.properties[name]);
      const fallback = PAGE_DEFAULTS[name] ?? member.default;
      return field(
        text.words(name),
        control(`${prefix}/${name}`, choicesOf(member), fallback),
        member.description,
      );
    }),
  );
}

function optionField(prefix, option) {
  const choices = option.type === "boolean" ? ["true", "false"] : option.choices;
  const hint = option.type === "per_mode"
    ? " One number, or one for each mode with spaces between."
    : "";
  const input = control(`${prefix}/${option.name}`, choices, option.default?.toString());
  return field(text.words(option.name), input, option.summary + hint);
}

/** A solver that runs another inside it also shows that one's options, under its "group". */
function optionFields(prefix, solver, solvers) {
  const plain = solver.options.filter((option) => option.type !== "group");
  const fields = element("div.fields", plain.map((option) => optionField(prefix, option)));
  const [inner, nested] = ["solver", "group"].map((type) =>
    solver.options.find((option) => option.type === type)
  );
  if (!inner || !nested) return fields;
  const picker = fields.children[plain.indexOf(inner)].querySelector("select");
  const box = element("div");
  picker.onchange = () => {
    const chosen = solvers.find(({ name }) => name === (picker.value || inner.default));
    fill(
      box,
      chosen?.options.length > 0 &&
        group(
          `Options of ${chosen.name}`,
          optionFields(`${prefix}/${nested.name}`, chosen, solvers),
        ),
    );
  };
  picker.onchange();
  return [fields, box];
}

function solverSettings(solvers, fallback) {
  const picker = select(
    { name: "/solver" },
    solvers.map(({ name }) => [name === fallback ? "" : name, name]),
    "",
  );
  const about = element("div");
  picker.onchange = () => {
    const solver = solvers.find(({ name }) => name === (picker.value || fallback));
    const capabilities = element("small", ` Handles: ${solver.capabilities.join(", ")}.`);
    fill(
      about,
      element("p", solver.summary, capabilities),
      optionFields("/options", solver, solvers),
    );
  };
  picker.onchange();
  return element(
    "fieldset",
    { name: "solver" },
    element("div.fields", field("Solver", picker)),
    about,
  );
}

/** Gives the `node`, and `offerFor`, which takes a kind of model and disables what that lacks. */
export function constraintSettings(tensor, { ModeRequest: schema }) {
  const names = Object.keys(schema.properties).filter((name) => name !== "fixed");
  const rows = tensor.shape.map((_, mode) => {
    const title = text.modeName(tensor.modes, mode);
    const cell = (name) =>
      control(`/modes/${mode}/${name}`, choicesOf(schema.properties[name]), null, {
        "aria-label": `${text.words(name)} of ${title}`,
      });
    return [title, ...names.map(cell)];
  });
  const node = element(
    "details",
    element("summary", "Constraints for each mode"),
    table(["Mode", ...names.map(text.words)], rows),
  );
  function offerFor({ solver }) {
    for (const entry of node.querySelectorAll("option:not([value='']), input")) {
      const name = entry.name?.split("/").at(-1) ?? entry.value;
      entry.disabled = Boolean(solver) && !solver.capabilities.includes(CAPABILITIES[name] ?? name);
      if (entry.disabled && entry.selected) entry.parentNode.value = "";
    }
  }
  return { node, offerFor };
}

/** Gives the `node`, and `offerFor`, which takes a kind of model and shows its solvers. */
export function advancedSettings(solvers, { JobRequest, StudyRequest, Stop }) {
  const box = element("div");
  function offerFor({ solver: own }) {
    const race = solvers.map(({ name }) => checkbox(name, { name: "race", value: name }));
    fill(
      box,
      solverSettings(own ? [own] : solvers, own?.name ?? JobRequest.properties.solver.default),
      !own && group("Or race solvers from the same start", actions(race)),
    );
  }
  const node = element(
    "details",
    element("summary", "Advanced settings"),
    box,
    group("Starts and penalties", schemaFields("", JobRequest, JOB_FIELDS)),
    group("Stopping", schemaFields("/stop", Stop)),
    element(
      "fieldset",
      { name: "study" },
      element("legend", "Judging ranks"),
      schemaFields("", StudyRequest, STUDY_FIELDS),
    ),
  );
  return { node, offerFor };
}

/** What is not a number, a flag or a list goes as text, and the service says what it wanted. */
function valueOf(entered) {
  if (entered === "true" || entered === "false") return entered === "true";
  const numbers = entered.split(/,?\s+/).map(Number);
  if (!numbers.every(Number.isFinite)) return entered;
  return numbers.length > 1 ? numbers : numbers[0];
}

/** The request fields that the form's enabled controls give. */
export function readSettings(form, order) {
  const request = {};
  for (const [name, value] of new FormData(form)) {
    if (!name.startsWith("/") || !value.trim()) continue;
    const path = name.split("/").slice(1);
    if (path[0] === "modes") request.modes ??= Array.from({ length: order }, () => ({}));
    const parent = path.slice(0, -1).reduce((part, step) => (part[step] ??= {}), request);
    parent[path.at(-1)] = valueOf(value.trim());
  }
  return request;
}
