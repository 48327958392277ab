// The requests that the page makes of a rank or a range of them, and starting one.
import { post } from "./api.js";
import { fluorescenceModes, sampleMode } from "./axes.js";

export const MOST_RANKS = 64;
export const BAD_RANK =
  `Give a rank such as 3, or up to ${MOST_RANKS} ranks such as 1-6 or 2, 4, 8.`;
const RANKS_AROUND = 3;
const FEWEST_FOR_QUARTERS = 24;
const STUDY_ONLY = ["validation", "held_out_fraction", "split_mode"];
const REPEATED = [
  ...["model", "coupled", "solver", "options", "nonnegative", "modes", "seed"],
  ...["loss", "huber_delta", "cell_weights"],
];

/** "3", "1-6" or "2, 4, 8-10" as a list, or null. */
export function parseRanks(entered) {
  const ranks = new Set();
  const parts = entered.replace(/\s*(-|–|:|\.\.|to)\s*/g, "-").split(/[\s,;]+/).filter(Boolean);
  for (const part of parts) {
    const [, first, last = first] = part.match(/^(\d{1,9})(?:-(\d{1,9}))?$/) ?? [];
    if (!(+first >= 1 && +last >= +first && last - first < MOST_RANKS)) return null;
    for (let rank = +first; rank <= +last; rank++) ranks.add(rank);
  }
  return ranks.size ? [...ranks] : null;
}

const holdoutParts = ({ request }) => [request.holdout ?? []].flat();
export const countLeftOut = (work) => d3.sum(holdoutParts(work), (part) => part.slices?.length);

/** Whether it is a model to use, rather than one of the parts that a study checks it with. */
export const isWholeFit = (job) => holdoutParts(job).every((part) => part.slices);

/** Whether the fit minimises the plain relative error, but for penalties. */
export const isLeastSquares = ({ loss = "frobenius", cell_weights: weights }) =>
  loss === "frobenius" && !weights;

/** The row of a study's comparison at a rank, which may be a list. */
export const rowAt = ({ comparison }, rank) =>
  comparison.find((row) => `${row.rank}` === `${rank}`);

/** The ranks to compare: those given, or those around a single one. */
export const ranksToCompare = (ranks) =>
  ranks.length > 1
    ? ranks
    : d3.range(Math.max(ranks[0] - RANKS_AROUND, 1), ranks[0] + RANKS_AROUND + 1);

/** A job, or for several ranks or solvers a study, with the page's defaults under `settings`. */
export function requestFor(tensor, ranks, settings) {
  const which = { tensor: tensor.id, ...(ranks.length > 1 ? { ranks } : { rank: ranks[0] }) };
  if (ranks.length === 1 && !settings.solvers) {
    const own = Object.entries(settings).filter(([name]) => !STUDY_ONLY.includes(name));
    return { kind: "jobs", body: { ...which, starts: "auto", ...Object.fromEntries(own) } };
  }
  const hasQuarters = ranks.length > 1 && settings.split_mode !== false &&
    fluorescenceModes(tensor.modes) &&
    tensor.shape[sampleMode(tensor.modes)] >= FEWEST_FOR_QUARTERS;
  return {
    kind: "studies",
    body: { ...which, ...(hasQuarters && { validation: "s4c6t3" }), ...settings },
  };
}

/** What a job was asked for, to ask it again at `ranks`. A study has tolerances of its own. */
export function settingsOf({ request }, ranks) {
  const { modes, init } = request;
  const stop = ranks.length > 1 ? { ...request.stop, tolerance: null } : request.stop;
  const keepsStart = init === "svd" || modes.some(({ fixed }) => fixed);
  const kept = Object.entries(request).filter(([name]) => REPEATED.includes(name));
  return { ...Object.fromEntries(kept), stop, ...(keepsStart && { init }) };
}

export async function start({ kind, body }, signal) {
  const { id } = await post(`v1/${kind}?brief=true`, body);
  if (!signal.aborted) location.hash = `#/${kind}/${id}`;
}
