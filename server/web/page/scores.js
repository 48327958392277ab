// A model's scores, and the scoring of samples that it was not fitted to.
import { download, get, getPatiently, isFinal, keepInAddress, upload } from "./api.js";
import { fluorescenceModes, sampleMode } from "./axes.js";
import {
  actions,
  button,
  card,
  element,
  failure,
  fill,
  link,
  muted,
  table,
  warning,
} from "./dom.js";
import { chooser } from "./files.js";
import { scoreCharts } from "./score-charts.js";
import * as text from "./text.js";

const MOST_DRAWN = 20_000;
const MOST_ROWS = 200;

/** Null where the loadings already show all that it would. */
export async function scoresCard(job, model, query, signal) {
  const mode = sampleMode(model.modes);
  const saysMore = fluorescenceModes(model.modes) || model.modes?.[mode]?.columns;
  const count = model.factors[mode]?.length;
  if (!saysMore || model.factors_imag || !count || count > MOST_DRAWN) return null;
  const { plot, controls } = scoreCharts(await get(`v1/jobs/${job.id}/scores`, signal), query);
  const node = card("Scores", controls, plot);
  node.addEventListener("change", ({ target }) => keepInAddress(query, target.name, target.value));
  return node;
}

function scoredTable(id, { components, samples, warnings = [] }, isWanted) {
  const wanted = samples.filter(isWanted);
  const rows = wanted.slice(0, MOST_ROWS).map((sample) => [
    String(sample.label ?? sample.index),
    ...components.map((_, r) => text.number(sample.values?.[r])),
    text.number(sample.relative_error, 3),
  ]);
  return [
    warnings.map(warning),
    table(["Sample", ...components, "Relative error"], rows),
    muted(
      "A sample with a much larger error than the model's holds something that the model lacks.",
      wanted.length > MOST_ROWS && ` These are the first ${MOST_ROWS} of ${wanted.length}.`,
    ),
    actions(
      button(
        "These scores as CSV",
        () => download(`v1/jobs/${id}/scores?format=csv&diagnostics=true`),
      ),
      link(`jobs/${id}`, "See their residuals"),
    ),
  ];
}

export function scoringCard(job, model, signal) {
  const result = element("div");
  const leftOut = model.modes?.[sampleMode(model.modes)]?.left_out ?? [];
  async function score({ body }, isWanted = () => true) {
    fill(result, element("progress", { "aria-label": "Scoring" }));
    try {
      let scored = await upload(`v1/jobs/${job.id}/score`, body, { brief: true }, signal);
      while (!isFinal(scored)) {
        scored = await getPatiently(`v1/jobs/${scored.id}?wait=10&brief=true`, signal);
      }
      if (scored.error) throw new Error(scored.error.detail);
      const scores = scored.scores ??
        await get(`v1/jobs/${scored.id}/scores?diagnostics=true`, signal);
      fill(result, scoredTable(scored.id, scores, isWanted));
    } catch (error) {
      fill(result, failure(error.message));
    }
  }
  return card(
    "Score new samples",
    null,
    muted("They go through the same steps as the data, and the model's other loadings stay fixed."),
    actions(
      chooser("Score a folder", score, { webkitdirectory: true }),
      chooser("Score files", score),
      leftOut.length > 0 &&
        button("Score those left out", () => score({}, ({ index }) => leftOut.includes(index))),
    ),
    result,
  );
}
