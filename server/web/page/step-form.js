// The form of one step, made from /v1/steps. It edits the step's object in place, and an empty
// control leaves its option out.
import { upload } from "./api.js";
import { checkbox, element, field, fill, select } from "./dom.js";
import { chooser } from "./files.js";
import { USUAL_WIDTH } from "./guides.js";
import * as text from "./text.js";

const SIDES = ["below", "above"];
const FILLED_IN = ["learned", "reported"];
const RARE = [
  "keep",
  "exclude",
  "indices",
  "shift",
  "under",
  "emission_mode",
  "baseline",
  "factors",
  "width",
];

const asLabel = (entered) => (Number.isFinite(Number(entered)) ? Number(entered) : entered);
const asList = (entered) =>
  entered.split(",").map((part) => part.trim()).filter(Boolean).map(asLabel);

function entry(value, set, read, attributes) {
  const oninput = ({ target }) => set(target.value.trim() ? read(target.value.trim()) : undefined);
  return element("input", { value, oninput, spellcheck: "false", ...attributes });
}

const listEntry = ({ value, set }) =>
  entry([value].flat().join(", "), set, asList, { placeholder: "with commas" });

/** A band's widths, which fall back on the step's own. */
function widths({ value, set, step, title, followers }) {
  const own = Array.isArray(value) ? [...value] : [];
  const fallback = () => step.width ?? USUAL_WIDTH;
  function update() {
    const pair = own.some((side) => side != null)
      ? [0, 1].map((i) => own[i] ?? fallback())
      : undefined;
    set(cuts.firstChild.checked ? pair : false);
  }
  const sides = SIDES.map((side, i) =>
    entry(own[i], (width) => update(own[i] = width), asLabel, {
      "aria-label": `${title} ${side}`,
      inputmode: "decimal",
    })
  );
  followers.push(() =>
    sides.forEach((input, i) => (input.placeholder = `${fallback()} ${SIDES[i]}`))
  );
  const cuts = checkbox("", {
    "aria-label": `Cut ${title}`,
    checked: value !== false,
    onchange: update,
  });
  return element("div.together", { role: "group" }, cuts, sides);
}

function curve({ value, set, signal }) {
  const told = element("small", value ? "One is chosen." : "None");
  async function take({ body, name }) {
    try {
      set((await upload("v1/tensors", body, { name }, signal)).id);
      fill(told, name);
    } catch (error) {
      fill(told, error.message);
    }
  }
  return element("div.curve", chooser("Choose a curve", take, {}), " ", told);
}

/** A range of labels for any of the modes. */
function region({ value = [], set, modeChoices }) {
  const ranges = modeChoices.map(([mode]) => ({
    ...value.find((part) => part.mode === mode),
    mode,
  }));
  function update() {
    const given = ranges.filter(({ from, to }) => from != null || to != null);
    set(given.length > 0 ? given : undefined);
  }
  const end = (range, name, title) =>
    entry(range[name], (label) => update(range[name] = label), asLabel, {
      "aria-label": `${title} ${name}`,
      placeholder: `${title} ${name}`,
    });
  return element(
    "div",
    modeChoices.map(([mode, title]) =>
      element("div.together", ["from", "to"].map((name) => end(ranges[mode], name, title)))
    ),
  );
}

function choice(choices, value, set) {
  const onchange = ({ target }) => set(target.value ? asLabel(target.value) : undefined);
  return select({ onchange }, choices, value);
}

const CONTROLS = {
  boolean: ({ value, set }) =>
    element("input", {
      type: "checkbox",
      checked: value,
      onchange: ({ target }) => set(target.checked),
    }),
  choice: ({ option, value, set }) => choice(option.choices, value, set),
  mode: ({ option, value, set, modeChoices }) =>
    choice([...(option.required ? [] : [["", "Automatic"]]), ...modeChoices], value, set),
  text: ({ value, set }) => entry(value, set, String),
  factors: ({ value, set }) =>
    listEntry({ value, set: (list) => set(list?.length === 1 ? list[0] : list) }),
  modes: listEntry,
  labels: listEntry,
  indices: listEntry,
  widths,
  curve,
  region,
};

const plainEntry = ({ option, value, set }) =>
  entry(value, set, asLabel, { placeholder: option.default });

/** `context` is {modeChoices, signal, onchange}. */
export function stepFields(step, type, context) {
  const options = type.options.filter((option) => !FILLED_IN.includes(option.type));
  const followers = []; // what a control does when any option changes
  const follow = () => followers.forEach((each) => each());
  function fieldOf(option) {
    function set(value) {
      if (value === undefined) delete step[option.name];
      else step[option.name] = value;
      follow();
      context.onchange();
    }
    const title = text.words(option.name).replace(/(\d)$/, " $1");
    const make = CONTROLS[option.type] ?? plainEntry;
    const control = make({
      ...context,
      step,
      option,
      title,
      followers,
      value: step[option.name],
      set,
    });
    control.title = option.summary;
    return field(title, control, RARE.includes(option.name) && option.summary);
  }
  const fields = (areRare) =>
    options.filter(({ name }) => RARE.includes(name) === areRare).map(fieldOf);
  const [usual, rare] = [fields(false), fields(true)];
  follow();
  return [
    usual.length > 0 && element("div.fields.narrow", usual),
    rare.length > 0 && element("details", element("summary", "More"), element("div.fields", rare)),
  ];
}
