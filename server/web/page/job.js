// One job: its progress while it runs, and then its model, diagnostics and downloads.
import { download, get, getIfPresent, getPatiently, isFinal } from "./api.js";
import { convergenceCard, nearness } from "./convergence.js";
import { curlCommand } from "./curl.js";
import { showDiagnostics } from "./diagnostics.js";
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
import { workHeading } from "./heading.js";
import { loadingsCard } from "./loadings.js";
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
    title: `Rank ${job.request.rank} model`,
    details: [
      ` · solver ${job.request.solver}`,
      job.study && [" · part of ", link(`studies/${job.study}`, "a study")],
    ],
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

function resultFigures(result) {
  const error = result.relative_error;
  const explained = error == null
    ? text.ABSENT
    : `${(Math.floor(1e4 * (1 - error * error) + 1e-6) / 100).toFixed(2)}%`;
  return figures([
    ["Relative error", text.number(error, 5)],
    ["Variance explained", explained],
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

function downloadsCard({ id, study }, tensor) {
  const factors = Object.entries(FORMATS).map(([format, title]) =>
    button(
      title,
      () => download(`v1/jobs/${id}/factors?format=${format}`, `${id}-factors.${format}`),
    )
  );
  const kinds = ["model", tensor && "residual", tensor?.missing > 0 && "filled"].filter(Boolean);
  const arrays = kinds.map((kind) =>
    button(
      ARRAYS[kind],
      () => download(`v1/jobs/${id}/reconstruction?kind=${kind}`, `${id}-${kind}.npy`),
    )
  );
  return card(
    "Downloads",
    null,
    muted("Weights and factors, with their labels"),
    actions(factors),
    muted("Whole arrays, as NumPy .npy"),
    actions(arrays),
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

export async function showJob(view, id) {
  const { root, signal, query } = view;
  let job = await get(`v1/jobs/${id}?brief=true`, signal);
  const tensor = await getIfPresent(`v1/tensors/${job.request.tensor}`, signal);
  const curve = convergenceCard(["Relative error"]);
  if (!isFinal(job)) job = await follow(job, tensor, view, curve);
  const [{ points }, model] = await Promise.all([
    get(`v1/jobs/${id}/trace`, signal),
    job.result && get(`v1/jobs/${id}/factors`, signal),
  ]);
  const [warnings, checks] = [element("div", job.result?.warnings.map(warning)), element("div")];
  fill(
    root,
    jobHeading(job, tensor),
    job.request.holdout &&
      element("p.note", "This fit leaves out part of the data, to check the model against it."),
    job.error && failure(job.error.detail),
    job.status === "cancelled" &&
      element(
        "p.note",
        model
          ? "Cancelled. This is the best model that it had found."
          : "It was cancelled before it had a model.",
      ),
    model &&
      [
        card(null, null, resultFigures(job.result)),
        warnings,
        loadingsCard(model, id, query, signal),
        checks,
      ],
    element("div.pair", points.length > 0 && curve.node, model && downloadsCard(job, tensor)),
  );
  curve.show([points]);
  if (model && tensor) await showDiagnostics(checks, warnings, job, model, signal);
}
