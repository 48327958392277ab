// One study: its progress, the evidence for each rank or the solvers' traces, and its fits.
import { get, getIfPresent, getPatiently, isFinal, latest } from "./api.js";
import {
  asTicks,
  destroyCharts,
  linearAxis,
  lineChart,
  logAxis,
  onLogScale,
  series,
  theme,
} from "./charts.js";
import { convergenceCard } from "./convergence.js";
import { actions, badge, card, element, failure, fill, link, muted, select, table } from "./dom.js";
import { reportButton, workHeading } from "./heading.js";
import { getCatalogue, has, kindOf, studyTitle } from "./kinds.js";
import { halvesFigure } from "./overlay.js";
import { countLeftOut, rowAt } from "./requests.js";
import * as text from "./text.js";

const POLL_SECONDS = 0.5;

const PANELS = [
  {
    title: "Error",
    meaning: "Error on held-out cells stops falling once the rank is high enough.",
    axis: () => logAxis("Relative error"),
    figures: { relative_error: "Fitted cells", held_out_error: "Held-out cells" },
    plotted: onLogScale,
  },
  {
    title: "Held-out deviation",
    meaning: "With this loss the choice goes by it, as the squared error would mislead.",
    axis: () => linearAxis("Deviation"),
    figures: { held_out_deviation: "Held-out cells" },
    plotted: (value) => value,
  },
  {
    title: "Core consistency",
    meaning:
      "It stays near 100 until there are too many components. Values below 0 are drawn at 0.",
    axis: () => linearAxis("Core consistency (%)", { min: 0, max: 100 }),
    figures: { core_consistency: "Core consistency" },
    plotted: (value) => Math.max(value, 0),
  },
  {
    title: "Reproducibility",
    meaning: "Real components are found again from other starts, and in both halves of the data.",
    axis: () => linearAxis("Score", { min: 0, max: 1 }),
    figures: { agreement: "Starts that agree", split_half: "Split-half similarity" },
    plotted: (value) => Math.max(value, 0),
  },
];

const COLUMNS = {
  relative_error: ["Relative error", (value) => text.number(value, 5)],
  held_out_error: ["Held-out error", (value) => text.number(value, 5)],
  held_out_deviation: ["Held-out deviation", (value) => text.number(value, 5)],
  core_consistency: [
    "Core consistency",
    (value) => (value < 0 ? "below 0" : `${value.toFixed(1)}%`),
  ],
  agreement: ["Starts that agree", (value) => text.percent(100 * value)],
  split_half: ["Split-half", (value) => value.toFixed(3)],
  lowest_cosine: ["Lowest cosine", (value) => value.toFixed(3)],
  validated: ["Validated", (value) => (value ? "yes" : "no")],
  iterations: ["Iterations", text.count],
  solve_seconds: ["Time", text.seconds],
};

const highlightRank = (rank) => ({
  id: "highlightRank",
  beforeDraw({ ctx, chartArea, scales }) {
    if (!rank) return;
    ctx.fillStyle = theme.chosen;
    ctx.fillRect(scales.x.getPixelForValue(rank) - 11, chartArea.top, 22, chartArea.height);
  },
});

function rankPanel(panel, rows, study) {
  // Lists of ranks have no scale, and stand in the order of their models' sizes.
  const areLists = rows.some(({ rank }) => Array.isArray(rank));
  const placeOf = (row) => (areLists ? rows.indexOf(row) + 1 : row?.rank);
  const places = rows.map(placeOf);
  const callback = (place) => text.rank(rows[places.indexOf(place)].rank).replaceAll(" ", "");
  const datasets = Object.entries(panel.figures).map(([name, label], index) => {
    const data = rows.filter((row) => row[name] != null).map((row) => ({
      x: placeOf(row),
      y: panel.plotted(row[name]),
    }));
    return series(label, index, data, { pointRadius: 4 - index, clip: 8 });
  });
  const drawn = datasets.filter(({ data }) => data.length > 0);
  if (drawn.length === 0) return null;
  const x = linearAxis("Rank", {
    min: places[0] - 0.5,
    max: places.at(-1) + 0.5,
    ticks: { maxTicksLimit: 16, callback },
    afterBuildTicks: (scale) => (scale.ticks = asTicks(places)),
  });
  const box = lineChart(`${panel.title} against rank`, drawn, { x, y: panel.axis() }, [
    highlightRank(placeOf(rowAt(study, study.recommended_rank))),
  ]);
  box.chart.options.plugins.legend.display = true;
  box.chart.update();
  return element("div", box, element("small", panel.meaning));
}

function rankCard(study) {
  const rows = study.comparison.filter((row) => row === rowAt(study, row.rank));
  const panels = rows.length > 1
    ? PANELS.map((panel) => rankPanel(panel, rows, study)).filter(Boolean)
    : [];
  return panels.length > 0 && card("Choosing the rank", null, element("div.trio", panels));
}

function recommendation(study) {
  const { recommended_rank: rank, evidence, reason } = study;
  if (!rank) return null;
  const doubt = evidence === "weak" ? ", on weak evidence" : "";
  const title = `Rank ${text.rank(rank)} is recommended${doubt}. `;
  const { job } = rowAt(study, rank);
  return element(
    evidence === "weak" ? "div.note.warning" : "div.note",
    element("p", element("b", title), reason),
    actions(
      element("a.button.primary", { href: `#/jobs/${job}` }, "See the model"),
      reportButton(job, "button"),
    ),
  );
}

/** The halves' loadings over each other, at any rank that has them. */
function halvesCard(study, signal) {
  const ranks = study.comparison.filter((row) => row.split_half != null).map((row) => row.rank);
  if (ranks.length === 0 || !has(kindOf(study.request), "components")) return null;
  const [plot, next] = [element("div"), latest(signal)];
  const choices = ranks.map((rank) => [rank, `Rank ${rank}`]);
  const picker = select(
    { "aria-label": "Rank of the halves", onchange: show },
    choices,
    study.recommended_rank,
  );
  async function halves(own) {
    const found = await get(`v1/studies/${study.id}/validation?rank=${picker.value}`, own);
    return { ...found, drawing: found.job && await get(`v1/jobs/${found.job}/drawing`, own) };
  }
  async function show() {
    const figure = await halves(next())
      .then(halvesFigure, (error) => error.name !== "AbortError" && failure(error.message));
    if (!figure) return;
    destroyCharts(plot);
    fill(plot, figure);
  }
  show();
  return card("Split halves", picker, plot);
}

function fitsCard({ comparison, recommended_rank }) {
  const names = Object.keys(COLUMNS).filter((name) => comparison.some((row) => row[name] != null));
  const cell = (row, name) => (row[name] == null ? text.ABSENT : COLUMNS[name][1](row[name]));
  const node = table(
    ["Fit", "Solver", "Status", ...names.map((name) => COLUMNS[name][0])],
    comparison.map((
      row,
    ) => [
      link(`jobs/${row.job}`, `Rank\u00a0${text.rank(row.rank)}`),
      row.solver,
      badge(row.status),
      ...names.map((name) => cell(row, name)),
    ]),
  );
  node.querySelectorAll("tbody tr").forEach((row, i) =>
    row.classList.toggle("chosen", `${comparison[i].rank}` === `${recommended_rank}`)
  );
  return card("Fits", null, node);
}

function studyHeading(study, tensor) {
  const left = countLeftOut(study);
  return workHeading("studies", study, tensor, {
    title: studyTitle(study.request),
    details: left > 0 && ` · without ${left} of its slices`,
    deletion: "Delete this study and all its fits?",
  });
}

function overview(study) {
  const finished = study.jobs.filter(isFinal).length;
  const bar = element("progress", {
    value: finished,
    max: study.jobs.length,
    "aria-label": "Finished fits",
  });
  const reasons = new Set(study.jobs.map((job) => job.error).filter(Boolean));
  return [
    !isFinal(study) &&
    card(null, null, muted(`${finished} of ${study.jobs.length} fits have finished.`), bar),
    [...reasons].map(failure),
    recommendation(study),
    study.notes?.map((note) => muted(note)),
    rankCard(study),
  ];
}

/** The overlaid traces of a race. A finished fit's trace is fetched once. */
function race({ request, comparison }, signal) {
  const name = (row) => (request.ranks.length > 1 ? `${row.solver}, rank ${row.rank}` : row.solver);
  const curve = convergenceCard(comparison.map(name), request, "logSeconds");
  curve.node.querySelector(".chart").style.height = "400px";
  const finished = new Map();
  async function traceOf(row) {
    if (row.status === "queued") return [];
    const points = finished.get(row.job) ??
      (await getPatiently(`v1/jobs/${row.job}/trace`, signal)).points;
    if (isFinal(row)) finished.set(row.job, points);
    return points;
  }
  return {
    node: curve.node,
    update: async (rows) => curve.show(await Promise.all(rows.map(traceOf))),
  };
}

export async function showStudy({ root, signal }, id) {
  let study = await get(`v1/studies/${id}?brief=true`, signal);
  const tensor = await getIfPresent(`v1/tensors/${study.request.tensor}`, signal);
  await getCatalogue();
  const [top, summary, fits] = [element("div"), element("div"), element("div")];
  const traces = study.request.solvers && race(study, signal);
  const statuses = (some) => some?.jobs.map((job) => job.status).join();
  fill(root, top, summary, traces?.node, fits);
  let shown;
  for (;;) {
    if (study.status !== shown?.status) fill(top, studyHeading(study, tensor));
    if (study.status !== shown?.status || statuses(study) !== statuses(shown)) {
      destroyCharts(summary);
      fill(summary, overview(study));
      fill(fits, fitsCard(study));
    }
    shown = study;
    await traces?.update(study.comparison);
    if (isFinal(study)) break;
    study = await getPatiently(`v1/studies/${id}?wait=${POLL_SECONDS}&brief=true`, signal);
  }
  summary.append(halvesCard(study, signal) ?? "");
}
