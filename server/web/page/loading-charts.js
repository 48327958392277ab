// One column of the loadings figure as a chart: a mode's lines or bars.
// A `figure` is {model, components: [{index, name}], isOverlaid, rowHeight}. A column gives
// {label, height, config}, and its panels line up with those of the columns beside it.
import { loadingOf } from "./axes.js";
import {
  asTicks,
  axisTitle,
  colour,
  FONT,
  linearAxis,
  roundValues,
  series,
  theme,
} from "./charts.js";
import { profilesOf } from "./profiles.js";
import * as text from "./text.js";

export const MOST_BARS = 120;
const OVERLAID_HEIGHT = 300;
const TOP = 6;
const PLAIN_AXIS_HEIGHT = 52;
const Y_AXIS_WIDTH = 48;
const MOST_POINTS = 2400;
const MOST_PROFILE_POINTS = 400;
const LONGEST_TICK = 22;

const ruler = document.createElement("canvas").getContext("2d");
const panelsHeight = (
  figure,
) => (figure.isOverlaid ? OVERLAID_HEIGHT : figure.rowHeight * figure.components.length);

function extent(lists) {
  const ends = lists.flatMap((values) => d3.extent(values));
  const [low, high] = d3.extent([0, ...ends]);
  return [low, high > low ? high : 1];
}

/** The indices to draw: all, or the lowest and highest of each stretch, so no peak is lost. */
function outline(values, most) {
  const stretch = Math.ceil((2 * values.length) / most);
  if (stretch <= 2) return [...values.keys()];
  const kept = new Set([0, values.length - 1]);
  for (let start = 0; start < values.length; start += stretch) {
    let [lowest, highest] = [start, start];
    for (let i = start; i < Math.min(start + stretch, values.length); i++) {
      if (values[i] < values[lowest]) lowest = i;
      if (values[i] > values[highest]) highest = i;
    }
    kept.add(lowest).add(highest);
  }
  return [...kept].sort((a, b) => a - b);
}

// ---- Axes ----

function valueAxis(lists, title, figure) {
  const [low, high] = extent(lists);
  const span = high - low;
  const ticks = roundValues(low, high, figure.isOverlaid ? 7 : Math.min(figure.rowHeight / 32, 5));
  return linearAxis(null, {
    stack: "panels",
    title: { ...axisTitle(title?.text), color: title?.colour, font: { size: 14, weight: "600" } },
    min: low - (low < 0 ? 0.04 * span : 0),
    max: high + (figure.isOverlaid ? 0.04 : 0.2) * span,
    ticks: {
      autoSkip: false,
      maxTicksLimit: undefined,
      font: { size: 11 },
      callback: (value) => text.number(value, 3),
    },
    grid: {
      borderColor: theme.axis,
      tickColor: theme.axis,
      tickLength: 4,
      color: ({ tick }) => (tick?.value === 0 ? theme.axis : theme.faint),
    },
    afterBuildTicks: (scale) => (scale.ticks = asTicks(ticks)),
    afterFit: (scale) => (scale.width = Y_AXIS_WIDTH + (title ? 24 : 0)),
  });
}

export function continuousAxis(axis, width) {
  const ends = axis.positions
    ? [axis.positions[0], axis.positions.at(-1)]
    : [0, Math.max(axis.length - 1, 1)];
  const [min, max] = [Math.min(...ends), Math.max(...ends)];
  const isNamed = axis.isLabelled && !axis.positions;
  const rounded = roundValues(min, max, width / (isNamed ? 130 : 50));
  const values = rounded.filter((value) => axis.positions || Number.isInteger(value));
  const callback = (
    value,
  ) => (isNamed ? text.shorten(axis.label(value), 16) : text.number(value, 10));
  return {
    height: PLAIN_AXIS_HEIGHT,
    scale: linearAxis(axis.title, {
      min,
      max,
      ticks: { callback, maxTicksLimit: undefined },
      afterBuildTicks: (scale) => (scale.ticks = asTicks(values)),
    }),
  };
}

/** Labels lie flat if they fit, and otherwise slant or stand. */
function categoryAxis(axis, width) {
  const labels = Array.from(
    { length: axis.length },
    (_, i) => text.shorten(axis.label(i), LONGEST_TICK),
  );
  const slot = (width - Y_AXIS_WIDTH - 30) / axis.length;
  const size = slot < 13 ? 10 : 12;
  ruler.font = `${size}px ${FONT}`;
  const longest = Math.max(...labels.map((label) => ruler.measureText(label).width));
  const angle = longest + 6 < slot ? 0 : slot >= 20 ? 45 : 90;
  const labelOffset = (-0.6 * size * angle) / 90; // Chart.js hangs a turned label beside its tick
  return {
    height: Math.ceil(
      PLAIN_AXIS_HEIGHT + Math.max(longest * Math.sin((angle * Math.PI) / 180) - 8, 0),
    ),
    scale: {
      type: "category",
      labels,
      title: axisTitle(axis.title),
      grid: {
        borderColor: theme.axis,
        tickLength: 4,
        offset: false,
        tickColor: theme.axis,
        color: theme.faint,
      },
      ticks: {
        autoSkip: slot < 9,
        minRotation: angle,
        maxRotation: angle,
        labelOffset,
        padding: 3,
        font: { size },
      },
    },
  };
}

// ---- Lines and bars ----

export function lineData(axis, values, most = MOST_POINTS) {
  const place = (index) => axis.positions?.[index] ?? index;
  const points = outline(values, most).flatMap((index) => {
    const point = { x: place(index), y: Number.isNaN(values[index]) ? null : values[index], index };
    return axis.gaps.has(index) ? [{ ...point, y: null }, point] : [point];
  });
  return points[0].x > points.at(-1).x ? points.reverse() : points;
}

/** `lines` has a list for each component. */
function valueAxes(figure, lines, isFirst) {
  const lists = lines.map((own) => own.map(({ values }) => values));
  if (figure.isOverlaid) {
    const title = isFirst ? { text: "Loading", colour: theme.ink } : null;
    return { y: valueAxis(lists.flat(), title, figure) };
  }
  const axes = figure.components.map(({ index, name }, row) => {
    const title = isFirst
      ? { text: text.shorten(name, Math.floor(figure.rowHeight / 9)), colour: colour(index) }
      : null;
    return [`y${index}`, valueAxis(lists[row], title, figure)];
  });
  return Object.fromEntries(axes.reverse()); // a stack is laid out from the bottom
}

/** Thin and translucent, so that the slices show through one another. */
function profileSeries(profiles, { index, name }, yAxisID) {
  const borderColor = `${colour(index)}${profiles.length > 12 ? "70" : "b0"}`;
  return profiles.map((profile) => {
    const data = lineData(profile.axis, profile.values, MOST_PROFILE_POINTS);
    return series(`${name} in ${profile.name}`, index, data, {
      yAxisID,
      borderColor,
      borderWidth: 1,
      labelOf: profile.axis.label,
    });
  });
}

export function modeColumn(figure, axis, width, isFirst) {
  const hasBars = axis.kind === "bars" && axis.length <= MOST_BARS;
  const lines = figure.components.map(({ index }) =>
    axis.hasProfiles
      ? profilesOf(figure, axis, index)
      : [{ values: loadingOf(figure.model, axis.mode, index) }]
  );
  const datasets = figure.components.flatMap(({ index, name }, row) => {
    const yAxisID = figure.isOverlaid ? "y" : `y${index}`;
    if (axis.hasProfiles) return profileSeries(lines[row], { index, name }, yAxisID);
    const [{ values }] = lines[row];
    if (hasBars) {
      return series(name, index, [...values], {
        yAxisID,
        grouped: figure.isOverlaid,
        maxBarThickness: 44,
        categoryPercentage: 0.82,
      });
    }
    const shade = `${colour(index)}${axis.kind === "bars" ? "" : "1f"}`;
    const fill = !figure.isOverlaid && { target: { value: 0 }, above: shade, below: shade };
    return series(name, index, lineData(axis, values), {
      yAxisID,
      fill,
      borderWidth: axis.length > 300 ? 1 : 2,
    });
  });
  const { scale: x, height } = (hasBars ? categoryAxis : continuousAxis)(axis, width);
  x.grid.drawOnChartArea = hasBars && axis.length > 15; // to lead the eye down to a label
  x.afterFit = (scale) => (scale.height = height);
  const callbacks = {
    title: ([{ dataset, raw, dataIndex }]) =>
      `${axis.title}: ${(dataset.labelOf ?? axis.label)(raw?.index ?? dataIndex)}`,
    label: ({ dataset, parsed }) => `${dataset.label}: ${text.number(parsed.y)}`,
  };
  const what = axis.hasProfiles ? "Profiles" : "Loadings";
  return {
    label: `${what} of ${axis.title}, as ${axis.kind === "bars" ? "bars" : "lines"}`,
    height: TOP + panelsHeight(figure) + height,
    config: {
      type: hasBars ? "bar" : "line",
      data: { datasets },
      options: {
        layout: { padding: { top: TOP, right: 16 } },
        scales: { x, ...valueAxes(figure, lines, isFirst) },
        interaction: { mode: "nearest", axis: axis.hasProfiles ? "xy" : "x", intersect: false },
        plugins: { tooltip: { callbacks } },
      },
    },
  };
}
