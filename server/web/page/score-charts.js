// A table of scores as a chart for each component, grouped or coloured by a column of the log.
import { asTicks, chartBox, colour, destroyCharts, linearAxis, series } from "./charts.js";
import { actions, element, fill, select, swatch } from "./dom.js";
import * as text from "./text.js";

const MOST_COMPONENTS = 12;
const MOST_COLOURS = 10;
const MOST_GROUPS = 40;
const SHAPES = ["circle", "triangle", "rect", "rectRot"];
const GOLDEN = (Math.sqrt(5) - 1) / 2;

/** A column as groups of samples, or as a scale if it has many numbers. Null if it is neither. */
function describeColumn(samples, column) {
  const valueOf = (sample) => sample.columns[column] ?? null;
  const values = [...new Set(samples.map(valueOf))];
  const known = values.filter((value) => value !== null);
  const isNumeric = known.every(Number.isFinite);
  if (isNumeric && known.length > MOST_COLOURS) return { valueOf, ends: d3.extent(known) };
  if (known.length === 0 || values.length > MOST_GROUPS) return null;
  const byName = (a, b) => String(a).localeCompare(b, "en", { numeric: true });
  return { valueOf, groups: values.sort(isNumeric ? d3.ascending : byName) };
}

const groupName = (group) => String(group ?? "none");
const shadeAt = ([low, high], value) =>
  value === null ? "#999" : d3.interpolateViridis((0.95 * (value - low)) / (high - low));

function namedAxis(title, names, wanted) {
  const places = d3.range(0, names.length, Math.ceil(names.length / wanted));
  return linearAxis(title, {
    min: -0.6,
    max: names.length - 0.4,
    ticks: {
      callback: (place) => text.shorten(names[place] ?? "", 12),
      maxRotation: 60,
      maxTicksLimit: undefined,
    },
    afterBuildTicks: (scale) => (scale.ticks = asTicks(places)),
  });
}

function medianLines(points, groups) {
  const data = groups.flatMap((_, x) => {
    const y = d3.median(points.filter(({ group }) => group === x), (point) => point.y);
    return [{ x: x - 0.4, y }, { x: x + 0.4, y }, { x, y: null }];
  });
  return series("Median", 7, data, { showLine: true, pointHitRadius: 0, pointHoverRadius: 0 });
}

function panel(scores, component, by, isGrouped) {
  const { samples, components, kind } = scores;
  const points = samples.flatMap((sample, place) => {
    const value = by?.valueOf(sample);
    const group = by?.groups?.indexOf(value);
    const jitter = 0.6 * (((place * GOLDEN) % 1) - 0.5);
    const x = !isGrouped ? place : by.groups ? group + jitter : value;
    const shade = by?.ends ? shadeAt(by.ends, value) : colour(group ?? component);
    const name = `${sample.label ?? sample.index}${by ? ` (${groupName(value)})` : ""}`;
    return sample.values && x !== null
      ? [{ x, y: sample.values[component], group, shade, name }]
      : [];
  });
  const dots = series(components[component], 0, points, {
    pointRadius: samples.length > 100 ? 2.5 : 3.5,
    backgroundColor: points.map(({ shade }) => shade),
    pointStyle: points.map(({ group }) => SHAPES[(group ?? 0) % SHAPES.length]),
    borderWidth: 0,
    clip: 5,
  });
  const labels = samples.map(({ label, index }) => String(label ?? index));
  const x = !isGrouped
    ? namedAxis(scores.mode_name, labels, 5)
    : by.groups
    ? namedAxis(by.title, by.groups.map(groupName), MOST_GROUPS)
    : linearAxis(by.title);
  return chartBox(`Scores of ${components[component]}`, {
    type: "scatter",
    data: { datasets: [dots, ...(isGrouped && by.groups ? [medianLines(points, by.groups)] : [])] },
    options: {
      scales: { x, y: linearAxis(kind === "fmax" ? "Fmax" : "Score", { beginAtZero: true }) },
      plugins: {
        title: { display: true, text: components[component] },
        tooltip: {
          callbacks: { label: ({ raw }) => `${raw.name ?? "Median"}: ${text.number(raw.y)}` },
        },
      },
    },
  });
}

function legend(by) {
  const entries = by.groups?.map((group, i) => [colour(i), groupName(group)]) ??
    d3.ticks(...by.ends, 5).map((value) => [shadeAt(by.ends, value), text.number(value)]);
  return element(
    "div.legend",
    `${by.title}:`,
    entries.map(([shade, name]) => element("span", swatch(shade), name)),
  );
}

/** Gives the `plot`, and the `controls` that choose its column. `query` has earlier choices. */
export function scoreCharts(scores, query = new URLSearchParams()) {
  const columns = scores.columns.flatMap((title, column) => {
    const by = describeColumn(scores.samples, column);
    return by ? [{ ...by, title }] : [];
  });
  const fewGroups = columns.filter(({ groups }) =>
    groups?.length > 1 && groups.length <= MOST_COLOURS
  );
  const first = fewGroups.find(({ groups }) => !groups.some(Number.isFinite)) ?? fewGroups[0] ??
    columns.find(({ groups }) => groups?.length > 1);
  const plot = element("div");
  const picker = select(
    { name: "by", "aria-label": "Column of the log", onchange: draw },
    [["", "No column"], ...columns.map(({ title }) => title)],
    query.get("by") ?? first?.title,
  );
  const styles = [["grouped", "Grouped by"], ["coloured", "Coloured by"]];
  const style = select(
    { name: "scores", "aria-label": "Use of the column", onchange: draw },
    styles,
    query.get("scores"),
  );
  function draw() {
    const by = columns[picker.selectedIndex - 1];
    const isGrouped = by && style.value === "grouped";
    const drawn = [...scores.components.keys()].slice(0, MOST_COMPONENTS);
    const absent = scores.samples.filter(({ values }) => !values).length;
    destroyCharts(plot);
    fill(
      plot,
      by && !isGrouped && legend(by),
      element("div.panels", drawn.map((component) => panel(scores, component, by, isGrouped))),
      element(
        "small",
        isGrouped && by.groups && "Lines are medians. ",
        absent > 0 && `Left out, and not drawn: ${absent}. `,
        drawn.length < scores.components.length &&
          `These are the first ${drawn.length} components.`,
      ),
    );
  }
  draw();
  return { plot, controls: columns.length > 0 && actions(style, picker) };
}
