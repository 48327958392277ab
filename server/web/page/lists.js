// Lists of tensors, jobs and studies.
import { get, isFinal, pause, withQuery } from "./api.js";
import { actions, badge, card, element, fill, heading, link, muted, select, table } from "./dom.js";
import * as text from "./text.js";

const STATUSES = ["queued", "running", "succeeded", "failed", "cancelled"];
const REFRESH_MILLISECONDS = 2000;
const NAMED_TENSORS = 500;

const shortId = (id) => id.replace(/_.*(.{6})$/, " $1");
const itemLink = (kind, id, name) =>
  link(`${kind}/${id}`, name ? text.shorten(name, 40) : shortId(id));
const tensorLink = ({ request }, tensors) =>
  itemLink("tensors", request.tensor, tensors.find(({ id }) => id === request.tensor)?.name);

/** The newest tensors, whose names stand for their ids in the other lists. */
export const recentTensors = async (signal) =>
  (await get(`v1/tensors?limit=${NAMED_TENSORS}`, signal)).tensors;

const COLUMNS = {
  tensors: {
    Name: (tensor) => itemLink("tensors", tensor.id, tensor.name),
    Shape: (tensor) => text.shape(tensor.shape),
    Missing: (tensor) => text.count(tensor.missing),
    Size: (tensor) => text.bytes(tensor.bytes),
  },
  jobs: {
    Job: (job) => itemLink("jobs", job.id, job.request.name),
    Tensor: tensorLink,
    Status: (job) => badge(job.status),
    Rank: (job) => job.request.rank,
    Solver: (job) => job.request.solver,
    "Relative error": (job) => text.number((job.result ?? job.progress).relative_error),
    Purpose: (job) => (job.request.holdout ? "validation" : job.study ? "study" : "fit"),
  },
  studies: {
    Study: (study) => itemLink("studies", study.id, study.request.name),
    Tensor: tensorLink,
    Status: (study) => badge(study.status),
    Compares: (study) => text.studyTitle(study.request),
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
  const brief = kind === "tensors" ? null : true;
  const path = withQuery(`v1/${kind}`, { ...filters, cursor: query.get("cursor"), brief });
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
  function draw(page) {
    const older = page.next_cursor &&
      link(withQuery(kind, { ...filters, cursor: page.next_cursor }), "Older");
    const newest = query.has("cursor") && link(withQuery(kind, filters), "Newest");
    const empty = muted(`There are no ${kind} here. `, link("", "Upload a file"), " to begin.");
    fill(
      body,
      page[kind].length ? listTable(kind, page[kind], tensors) : empty,
      actions(newest, older),
    );
  }
  let page = await get(path, signal);
  fill(root, heading(text.words(kind), null, kind === "jobs" && filter), card(null, null, body));
  draw(page);
  while (!page[kind].every(isFinal)) {
    await pause(REFRESH_MILLISECONDS, signal);
    if (!body.contains(document.activeElement)) draw(page = await get(path, signal));
  }
}
