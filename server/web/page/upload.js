// The start page: takes files or a folder, and puts the reader's questions about them in a form.
import { getDescription, getFile, upload } from "./api.js";
import {
  actions,
  button,
  card,
  element,
  failure,
  field,
  fill,
  heading,
  link,
  muted,
  select,
  table,
} from "./dom.js";
import { bundle, chooser, droppedFiles } from "./files.js";
import { listTable, recentTensors, recentWork } from "./lists.js";
import * as text from "./text.js";

const RECENT = 5;
const FORMATS =
  "A lab's folder as it is, with its blanks, absorbance and sample log. Or a table, " +
  "a workbook, an instrument's export, or a MATLAB, NumPy, HDF5, NetCDF, R or image file.";

/** The last bundle of files that was read, so that it can be read again in another way. */
export const lastUpload = { file: null, options: null, tensor: null };

const listItem = (name) => (name.includes(",") ? `"${name}"` : name);

// Each question has a `node` to show, and `answers`, which gives the options that it settles.

function variableQuestion({ variables }) {
  const size = (variable) => variable.shape.reduce((product, length) => product * length, 1);
  const largest = variables.reduce((best, next) => (size(next) > size(best) ? next : best));
  const choices = variables.map(({ name, shape }) => [name, `${name} (${text.shape(shape)})`]);
  const control = select({}, choices, largest.name);
  return { node: field("Which array?", control), answers: () => ({ variable: control.value }) };
}

function columnQuestion({ columns }, options) {
  const most = Math.max(...columns.map((column) => column.distinct));
  const value = options.value ?? columns.findLast((column) => column.numeric)?.name;
  function guess({ name, numeric, distinct }) {
    if (name === value) return "value";
    if (options.modes) return options.modes.split(",").includes(name) ? "mode" : "ignore";
    return distinct > 1 && (!numeric || distinct < most / 2) ? "mode" : "ignore";
  }
  const roles = [["mode", "A mode"], ["value", "The values"], ["ignore", "Ignore"]];
  const controls = columns.map((column) =>
    select({ "aria-label": `Role of ${column.name}` }, roles, guess(column))
  );
  const named = (role) =>
    columns.filter((_, i) => controls[i].value === role).map((column) => column.name);
  const rows = columns.map(({ name, numeric, distinct }, i) => [
    name,
    numeric ? "numbers" : "text",
    text.count(distinct),
    controls[i],
  ]);
  return {
    node: table(["Column", "Holds", "Distinct values", "Role"], rows),
    answers(others) {
      if (others.header) return { modes: "", value: "" };
      if (named("value").length !== 1) throw new Error("Choose exactly one column as the values.");
      return { modes: named("mode").map(listItem).join(","), value: named("value")[0] };
    },
  };
}

function optionField({ name, description, schema }, value, problem) {
  const offered = name === problem?.option && problem.choices?.length > 0 && problem.choices;
  const control = offered || schema.enum
    ? select({ name }, offered || [["", "Automatic"], ...schema.enum], value)
    : element("input", { name, value, spellcheck: "false" });
  return field(text.words(name), control, description);
}

/** `problem` is the reader's refusal, or null when the user asks to change the options. */
async function questionForm(file, options, problem, read) {
  const { parameters } = (await getDescription()).paths["/v1/tensors"].post;
  const question = (problem?.variables?.length > 0 && variableQuestion(problem)) ||
    (problem?.columns?.length > 0 && columnQuestion(problem, options));
  const settled = !question ? [] : problem.columns ? ["modes", "value"] : ["variable"];
  const open = parameters.filter(({ name, in: place }) =>
    place === "query" && !settled.includes(name)
  );
  const isAsked = ({ name }) =>
    !problem || name === problem.option || (name === "header" && problem.columns);
  const fields = (list) =>
    element("div.fields", list.map((entry) => optionField(entry, options[entry.name], problem)));
  const alerts = element("div");
  function onsubmit(event) {
    event.preventDefault();
    const given = Object.fromEntries(new FormData(event.target));
    try {
      read(file, { ...given, ...(question && question.answers(given)) });
    } catch (error) {
      fill(alerts, failure(error.message));
    }
  }
  const form = element(
    "form",
    { onsubmit },
    problem &&
      (problem.option
        ? element("p.note", { role: "alert" }, problem.detail)
        : failure(problem.detail)),
    question && question.node,
    fields(open.filter(isAsked)),
    problem &&
      element(
        "details",
        element("summary", "More reading options"),
        fields(open.filter((entry) => !isAsked(entry))),
      ),
    alerts,
    actions(element("button.primary", "Read the file")),
  );
  return card(`How should ${file.name} be read?`, null, form);
}

/** Gives a function that uploads a file, showing its progress and any questions in `panel`. */
function reader(panel, pageSignal) {
  let current;
  pageSignal.addEventListener("abort", () => current?.abort());
  async function ask(file, options, problem) {
    fill(panel, await questionForm(file, options, problem, read));
    panel.querySelector("select, input").focus();
    panel.scrollIntoView({ block: "nearest" });
  }
  async function read(file, options = { name: file.name }) {
    current?.abort();
    const own = (current = new AbortController());
    const bar = element("progress", { "aria-label": "Upload" });
    const stop = button("Cancel", () => own.abort());
    fill(panel, card(`Reading ${file.name} (${text.bytes(file.size)})`, stop, bar));
    try {
      const onProgress = (
        share,
      ) => (share < 1 ? (bar.value = share) : bar.removeAttribute("value"));
      const tensor = await upload("v1/tensors", file.body, options, own.signal, onProgress);
      Object.assign(lastUpload, { file, options, tensor: tensor.id });
      location.hash = `#/tensors/${tensor.id}`;
    } catch (error) {
      if (own !== current) return;
      if (own.signal.aborted) fill(panel);
      else if ([400, 422].includes(error.problem?.status)) await ask(file, options, error.problem);
      else fill(panel, failure(error.message));
    }
  }
  return { read, ask };
}

function dropZone(panel, read, isEmpty, signal) {
  const example = (label, path, name, options) =>
    button(label, async () => {
      const body = await getFile(path);
      await read({ name, body, size: body.size }, options);
    });
  const zone = element(
    "section.card.drop",
    element("h2", "Drop a folder or files here"),
    muted(FORMATS),
    actions(
      chooser("Choose a folder", read, { webkitdirectory: true, selector: "button.primary" }),
      chooser("Choose files", read, { multiple: true, selector: "button.primary" }),
    ),
    actions(
      example("Try the example", "v1/example", "the example", {}),
      example("Try a raw folder", "v1/example?kind=raw", "example: a lab's folder"),
    ),
    isEmpty &&
      muted(
        "Nothing is stored yet. Both examples are generated fluorescence of three dyes; " +
          "the raw one has scatter, blanks and an outlier.",
      ),
  );
  function onDrag(event) {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    zone.classList.toggle("over", event.type === "dragover");
    if (event.type !== "drop") return;
    droppedFiles(event.dataTransfer).then(
      (
        files,
      ) => (files.length > 0 ? read(bundle(files)) : fill(panel, failure("That folder is empty."))),
      (error) => fill(panel, failure(`That cannot be read. ${error.message}`)),
    );
  }
  for (const type of ["dragover", "dragleave", "drop"]) addEventListener(type, onDrag, { signal });
  return zone;
}

export async function showHome({ root, signal, query }) {
  const [tensors, { jobs }] = await Promise.all([
    recentTensors(signal),
    recentWork({}, RECENT, signal),
  ]);
  const panel = element("div");
  const { read, ask } = reader(panel, signal);
  const recent = (kind, items) =>
    items.length > 0 &&
    card(
      `Recent ${kind}`,
      link(kind, `All ${kind}`),
      listTable(kind, items.slice(0, RECENT), tensors),
    );
  fill(
    root,
    heading("Decompose a tensor", "CP (PARAFAC) models, nonnegative by default."),
    dropZone(panel, read, tensors.length === 0, signal),
    panel,
    recent("tensors", tensors),
    recent("jobs", jobs),
  );
  if (query.has("again") && lastUpload.file) await ask(lastUpload.file, lastUpload.options, null);
}
