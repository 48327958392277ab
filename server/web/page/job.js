// One job: its progress while it runs, and then its model, diagnostics and downloads.
import { download, get, getIfPresent, getModel, getPatiently, isFinal } from "./api.js";
import { fluorescenceModes, lengthOf, missingCells, withRoles } from "./axes.js";
import { destroyCharts } from "./charts.js";
import { compareCard } from "./compare.js";
import { convergenceCard, nearness } from "./convergence.js";
import { coreFigure } from "./core.js";
import { blocksFigure, blocksOf, blockTitle } from "./coupled.js";
import { curlCommand } from "./curl.js";
import { diagnosticsCard } from "./diagnostics.js";
import {
  actions,
  button,
  card,
  element,
  failure,
  figures,
  fill,
  lazyDetails,
  link,
  muted,
  warning,
} from "./dom.js";
import { reportButton, workHeading } from "./heading.js";
import { getCatalogue, has, kindOf, modelTitle } from "./kinds.js";
import { loadingsCard, partOf } from "./loadings.js";
import { outlierParts } from "./outliers.js";
import { isLeastSquares, isWholeFit } from "./requests.js";
import { scoresCard, scoringCard } from "./scores.js";
import { firstSlice, slicesCard } from "./slices.js";
import * as text from "./text.js";

const POLL_SECONDS = 0.3;
const MOST_POINTS = 4000;
const STOP_REASONS = {
  converged: "Converged",
  target_error: "Reached target",
  max_iterations: "Iteration limit",
  max_seconds: "Time limit",
};
const FORMATS = { csv: "CSV", npz: "NumPy .npz", mat: "MATLAB .mat", json: "JSON" };
const ARRAYS = { model: "Model", residual: "Residual", filled: "Data with holes filled" };

function jobHeading(job, tensor) {
  return workHeading("jobs", job, tensor, {
    title: modelTitle(job),
    details: [
      ` · solver ${job.request.solver}`,
      job.request.loss !== "frobenius" && ` · loss ${job.request.loss}`,
      job.request.cell_weights && [" · ", link(`tensors/${job.request.cell_weights}`, "weighted")],
      job.study && [" · part of ", link(`studies/${job.study}`, "a study")],
    ],
    controls: job.result && reportButton(job.id),
    deletion: !job.study && "Delete this job and its model?",
  });
}

function progressFigures({ relative_error, iteration, seconds }) {
  return figures([
    ["Relative error", text.number(relative_error, 6)],
    ["Iteration", text.count(iteration)],
    ["Time", text.seconds(seconds)],
  ]);
}

function resultFigures({ request, result }) {
  const error = result.relative_error;
  const explained = error == null
    ? text.ABSENT
    : `${(Math.floor(1e4 * (1 - error * error) + 1e-6) / 100).toFixed(2)}%`;
  return figures([
    ["Relative error", text.number(error, 5)],
    isLeastSquares(request)
      ? ["Variance explained", explained]
      : ["Objective", text.number(result.objective, 7, 1e9)],
    result.ranks && ["Ranks", text.shape(result.ranks)],
    result.cross_product_gap != null &&
    ["Cross-product gap", text.number(result.cross_product_gap, 2)],
    result.huber_delta != null && ["Huber delta", text.number(result.huber_delta)],
    result.held_out_error != null && ["Held-out error", text.number(result.held_out_error, 5)],
    result.starts?.length > 1 &&
    ["Starts that agree", `${result.agreeing_starts} of ${result.starts.length}`],
    ["Iterations", text.count(result.iterations)],
    ["Time", text.seconds(result.solve_seconds)],
    ["Ended", STOP_REASONS[result.stop_reason] ?? text.words(result.stop_reason)],
  ]);
}

/** Asks for the whole request, since the brief one leaves out given factors. */
function repeatCommand(id) {
  const node = element("pre");
  get(`v1/jobs/${id}`).then(
    ({ request }) => fill(node, curlCommand("v1/jobs", request)),
    (error) => fill(node, error.message),
  );
  return node;
}

function downloadsCard({ id, study, request }, tensor, model) {
  const offer = (title, path) => button(title, () => download(`v1/jobs/${id}/${path}`));
  const hasHoles = tensor && missingCells(tensor) > 0;
  const kinds = ["model", tensor && "residual", hasHoles && "filled"].filter(Boolean);
  const eem = has(kindOf(request), "holds_cp") && fluorescenceModes(model.modes);
  return card(
    "Downloads",
    null,
    !model.factors_imag && [
      muted("To publish"),
      actions(
        offer("Scores as CSV", "scores?format=csv"),
        eem && offer("OpenFluor", `openfluor?emission_mode=${eem.emission}`),
      ),
    ],
    muted(`${model.core ? "Core" : "Weights"} and factors, with their labels`),
    actions(
      Object.entries(FORMATS).map(([format, title]) => offer(title, `factors?format=${format}`)),
    ),
    muted("Whole arrays, as NumPy .npy"),
    actions(kinds.map((kind) => offer(ARRAYS[kind], `reconstruction?kind=${kind}`))),
    !study &&
      lazyDetails("Repeat this fit with curl", () => repeatCommand(id)),
  );
}

/** Shows the job as it runs, and gives it once it has ended. */
async function follow(job, tensor, { root, signal }, curve) {
  const [top, numbers] = [element("div"), element("div")];
  const bar = element("progress", { "aria-label": "Progress towards the nearest stopping rule" });
  const trouble = Object.assign(
    warning("The service does not answer. Still trying; the job is not lost."),
    { hidden: true },
  );
  const poll = (suffix) =>
    getPatiently(`v1/jobs/${job.id}${suffix}`, signal, () => (trouble.hidden = false));
  fill(root, top, trouble, card(null, null, numbers, bar), curve.node);
  let [points, shownStatus] = [[], null];
  while (!isFinal(job)) {
    if (job.status !== shownStatus) fill(top, jobHeading(job, tensor));
    shownStatus = job.status;
    // The service thins a long trace, so starting again keeps this one short.
    if (points.length > MOST_POINTS) points = [];
    points = points.concat((await poll(`/trace?after=${points.at(-1)?.iteration ?? -1}`)).points);
    curve.show([points]);
    fill(numbers, progressFigures(points.at(-1) ?? job.progress));
    if (points.length) bar.value = Math.max(bar.value, nearness(job.request.stop, points));
    job = await poll(`?wait=${POLL_SECONDS}&brief=true`);
    trouble.hidden = true;
  }
  return job;
}

function leftOutNote(model) {
  const { modes = [] } = model;
  const counts = modes.flatMap(({ left_out: left }, mode) =>
    left ? [`${left.length} of the ${lengthOf(model, mode)} in ${text.modeName(modes, mode)}`] : []
  );
  return counts.length > 0 && muted(`This fit leaves out ${counts.join(", and ")}.`);
}

/** The cards of the coupled tensors. Those that have been deleted have no slices. */
async function coupledCards({ id, request: { coupled }, result }, model, { query, signal }) {
  const tensors = await Promise.all(
    coupled.map(({ tensor }) => getIfPresent(`v1/tensors/${tensor}`, signal)),
  );
  const slices = await Promise.all(tensors.map((other) => other && firstSlice(other, signal, 2)));
  const names = tensors.map((other) => other?.name);
  return [
    card("Coupled tensors", null, blocksFigure(model, { ...result, coupled, names })),
    blocksOf(model).map((block, b) => [
      loadingsCard(block, id, partOf(query, `coupled${b}_`), signal, {
        title: blockTitle(b, names[b]),
      }),
      tensors[b] && slicesCard(tensors[b], slices[b], signal, { id, coupled: b }),
    ]),
  ];
}

/** Gives the model's `nodes`, and `load`, which adds what takes longer. It stands without that. */
function modelParts(job, model, tensor, slice, { query, signal }) {
  const [advice, scores, checks, words, others] = d3.range(5).map(() => element("div"));
  const kind = kindOf(job.request);
  const warnings = element("div", job.result.warnings.map(warning));
  let found;
  async function showScores() {
    const node = await scoresCard(job, model, query, signal).catch((error) =>
      card("Scores", null, muted(error.message))
    );
    destroyCharts(scores);
    fill(scores, node);
  }
  async function showOthers() {
    if (!model.coupled) return;
    const cards = await coupledCards(job, model, { query, signal });
    destroyCharts(others);
    fill(others, cards);
  }
  function onRenamed() {
    showScores();
    showOthers().catch((error) => fill(others, failure(error.message)));
    if (found) fill(words, diagnosticsCard(found, model));
  }
  async function showChecks() {
    fill(checks, card("Diagnostics", null, muted("Working them out…")));
    try {
      found = await get(`v1/jobs/${job.id}/diagnostics`, signal);
    } catch (error) {
      if (signal.aborted) return;
      fill(
        checks,
        slicesCard(tensor, slice, signal, job),
        card("Diagnostics", null, muted(error.message)),
      );
      return;
    }
    const outliers = outlierParts(job, tensor, found, signal);
    warnings.append(
      ...found.warnings.filter((note) => !job.result.warnings.includes(note)).map(warning),
    );
    const isScoring = job.request.modes.some(({ fixed }) => fixed === true);
    fill(advice, isWholeFit(job) && !isScoring && outliers.note);
    fill(words, diagnosticsCard(found, model));
    fill(
      checks,
      slicesCard(tensor, slice, signal, { id: job.id, diagnostics: found }),
      element("div.pair", outliers.card, model.weights && words),
    );
  }
  const nodes = [
    card(null, null, resultFigures(job), leftOutNote(model)),
    warnings,
    advice,
    loadingsCard(model, job.id, query, signal, {
      onRenamed: has(kind, "components") && onRenamed,
    }),
    model.core && card("Core", null, coreFigure(model)),
    scores,
    checks,
    others,
    compareCard(job, model, signal),
    tensor && !model.factors_imag && has(kind, "holds_cp") && scoringCard(job, model, signal),
  ];
  return { nodes, load: () => Promise.all([showScores(), showOthers(), tensor && showChecks()]) };
}

export async function showJob(view, id) {
  const { root, signal } = view;
  let job = await get(`v1/jobs/${id}?brief=true`, signal);
  const tensor = await getIfPresent(`v1/tensors/${job.request.tensor}`, signal);
  await getCatalogue();
  const curve = convergenceCard(["This fit"], job.request);
  if (!isFinal(job)) job = await follow(job, tensor, view, curve);
  const [{ points }, model, slice] = await Promise.all([
    get(`v1/jobs/${id}/trace`, signal),
    job.result && getModel(id, signal),
    job.result && tensor && firstSlice(tensor, signal, 2),
  ]);
  if (tensor) tensor.modes = withRoles(tensor.modes, model?.drawing);
  const parts = model && modelParts(job, model, tensor, slice, view);
  const cancelled = model
    ? "Cancelled. This is the best model that it had found."
    : "It was cancelled before it had a model.";
  fill(
    root,
    jobHeading(job, tensor),
    !isWholeFit(job) &&
      element("p.note", "This fit leaves out part of the data, to check the model against it."),
    job.error && failure(job.error.detail),
    job.status === "cancelled" && element("p.note", cancelled),
    parts?.nodes,
    element(
      "div.pair",
      points.length > 0 && curve.node,
      model && downloadsCard(job, tensor, model),
    ),
  );
  curve.show([points]);
  await parts?.load();
}
