// Lists of tensors, jobs and studies.
import { get, getIfPresent, isFinal, pause, withQuery } from "./api.js";
import { missingCells } from "./axes.js";
import { actions, badge, card, element, fill, heading, link, muted, select, table } from "./dom.js";
import { getCatalogue, kindOf, studyTitle } from "./kinds.js";
import { countLeftOut, rowAt } from "./requests.js";
import * as text from "./text.js";

const STATUSES = ["queued", "running", "succeeded", "failed", "cancelled"];
const REFRESH_MILLISECONDS = 2000;
const NAMED_TENSORS = 500;
const ROWS = 50;
const JOBS_AT_ONCE = 200;

const shortId = (id) => id.replace(/_.*(.{6})$/, " $1");
const itemLink = (kind, id, name) =>
  link(`${kind}/${id}`, name ? text.shorten(name, 40) : shortId(id));
const tensorLink = ({ request }, tensors) =>
  itemLink("tensors", request.tensor, tensors.find(({ id }) => id === request.tensor)?.name);

/** The newest tensors, whose names stand for their ids in the other lists. */
export const recentTensors = async (signal) =>
  (await get(`v1/tensors?limit=${NAMED_TENSORS}`, signal)).tensors;

/**
 * The newest jobs, up to `count` rows, with the jobs of a study as that study. `skipped` is a study
 * that an earlier page has shown.
 */
export async function recentWork(filters, count, signal, skipped) {
  const rows = new Map();
  await getCatalogue();
  let { cursor } = filters;
  do {
    const page = await get(
      withQuery("v1/jobs", { ...filters, cursor, limit: JOBS_AT_ONCE, brief: true }),
      signal,
    );
    for (const job of page.jobs.filter(({ study }) => !skipped || study !== skipped)) {
      rows.set(job.study ?? job.id, job);
    }
    cursor = page.next_cursor;
  } while (cursor && rows.size < count);
  const shown = [...rows.values()].slice(0, count < ROWS ? count : undefined);
  const studyOf = (job) => getIfPresent(`v1/studies/${job.study}?brief=true`, signal);
  const jobs = await Promise.all(shown.map((job) => (job.study ? studyOf(job) : job)));
  return { jobs: jobs.filter(Boolean), next_cursor: cursor, last_study: shown.at(-1)?.study };
}

const isStudy = (work) => "comparison" in work;
const recommended = (study) => rowAt(study, study.recommended_rank);
const leftOut = (work) => countLeftOut(work) || text.ABSENT;

const COLUMNS = {
  tensors: {
    Name: (tensor) => itemLink("tensors", tensor.id, tensor.name),
    Shape: (tensor) => text.shape(tensor.shape),
    Missing: (tensor) => text.count(missingCells(tensor)),
    Size: (tensor) => text.bytes(tensor.bytes),
  },
  jobs: {
    Job: (work) => itemLink(isStudy(work) ? "studies" : "jobs", work.id, work.request.name),
    Tensor: tensorLink,
    Status: (work) => badge(work.status),
    Model: (work) => text.words(kindOf(work.request).title),
    Rank: (work) =>
      isStudy(work)
        ? [
          text.ranks(work.request.ranks),
          work.recommended_rank && `, best ${text.rank(work.recommended_rank)}`,
        ]
        : text.rankOf(work) ?? text.ABSENT,
    Solver: (
      work,
    ) => (isStudy(work)
      ? [...new Set(work.comparison.map((row) => row.solver))].join(", ")
      : work.request.solver),
    "Relative error": (work) =>
      text.number(
        (isStudy(work) ? recommended(work) : work.result ?? work.progress)?.relative_error,
      ),
    "Left out": leftOut,
  },
  studies: {
    Study: (study) => itemLink("studies", study.id, study.request.name),
    Tensor: tensorLink,
    Status: (study) => badge(study.status),
    Compares: (study) => studyTitle(study.request),
    "Left out": leftOut,
  },
};

export function listTable(kind, items, tensors) {
  const columns = { ...COLUMNS[kind], Created: (item) => text.date(item.created_at) };
  const rows = items.map((item) => Object.values(columns).map((cell) => cell(item, tensors)));
  return element("div.list", table(Object.keys(columns), rows));
}

export async function showList({ root, signal, query }, kind) {
  const filters = kind === "jobs"
    ? { status: query.get("status"), tensor: query.get("tensor") }
    : {};
  const cursor = query.get("cursor");
  const load = () =>
    kind === "jobs"
      ? recentWork({ ...filters, cursor }, ROWS, signal, query.get("after"))
      : get(withQuery(`v1/${kind}`, { cursor, brief: kind === "studies" || null }), signal);
  const onchange = (
    { target },
  ) => (location.hash = withQuery("#/jobs", { ...filters, status: target.value }));
  const filter = select(
    { "aria-label": "Status", onchange },
    [["", "Any status"], ...STATUSES],
    filters.status,
  );
  const body = element("div");
  const tensors = kind === "tensors" ? [] : await recentTensors(signal);
  await getCatalogue();
  function draw(page) {
    const older = page.next_cursor &&
      link(
        withQuery(kind, { ...filters, cursor: page.next_cursor, after: page.last_study }),
        "Older",
      );
    const newest = query.has("cursor") && link(withQuery(kind, filters), "Newest");
    const empty = muted(`There are no ${kind} here. `, link("", "Upload a file"), " to begin.");
    fill(
      body,
      page[kind].length ? listTable(kind, page[kind], tensors) : empty,
      actions(newest, older),
    );
  }
  let page = await load();
  fill(root, heading(text.words(kind), null, kind === "jobs" && filter), card(null, null, body));
  draw(page);
  while (!page[kind].every(isFinal)) {
    await pause(REFRESH_MILLISECONDS, signal);
    if (!body.contains(document.activeElement)) draw(page = await load());
  }
}
