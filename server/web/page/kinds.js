// The kinds of model that the service lists. The page goes by their traits, never by their names.
import { get } from "./api.js";
import * as text from "./text.js";

let catalogue;

/** GET /v1/solvers. */
export async function getCatalogue() {
  return (catalogue ??= await get("v1/solvers"));
}

export const has = (kind, trait) => kind.traits.includes(trait);

/** The kind that a request asks for. The catalogue must have been fetched. */
export function kindOf({ model, coupled }) {
  const { models } = catalogue;
  const isAsked = (kind) => (coupled?.length > 0 ? has(kind, "coupled") : kind.name === model);
  return models.find(isAsked) ?? models[0];
}

/** The kind's title and a space, or nothing for the usual kind. */
export function kindPrefix(request) {
  const kind = kindOf(request);
  return kind === catalogue.models[0] ? "" : `${kind.title} `;
}

export function modelTitle(job) {
  const [rank, prefix] = [text.rankOf(job), kindPrefix(job.request)];
  return rank ? `Rank ${rank} ${prefix}model` : `${text.words(prefix)}model for a target error`;
}

export function studyTitle({ ranks, solvers, ...request }) {
  const which = `${ranks.length > 1 ? "Ranks" : "Rank"} ${text.ranks(ranks)}`;
  const prefix = kindPrefix(request);
  return [
    which,
    prefix && `of a ${prefix}model`,
    solvers && `by ${solvers.map((entry) => entry.solver ?? entry).join(", ")}`,
  ].filter(Boolean).join(" ");
}
