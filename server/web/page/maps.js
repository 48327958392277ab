// A matrix as a heat map or contours, on Chart.js's axes and with d3's contours and colours.
// A `map` is {title, subtitle, colour, rows, columns, values, range, hasContours, isPicture,
// marker}. `values` is by rows, with null where missing. `rows` and `columns` are {title,
// positions, label, isNamed, runsDown}.
import { asTicks, chartBox, linearAxis, roundValues, theme } from "./charts.js";
import { element, fill } from "./dom.js";
import * as text from "./text.js";

const LEVELS = 12;
const SHADES = 256;
const MARGINS = { left: 52, top: 26, bottom: 42 };
const ARROWS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [1, 0], ArrowDown: [-1, 0] };

// ---- Colours ----

/** The values' range, symmetric about 0 if `isSigned`. `clips` lets a few extremes fall outside. */
export function rangeOf(grids, { isSigned = false, clips = false } = {}) {
  const known = grids.flat(2).filter((value) => value !== null);
  const sorted = Float64Array.from(known, (value) => (isSigned ? Math.abs(value) : value)).sort();
  const at = (share) => sorted[Math.round(share * (sorted.length - 1))] ?? 0;
  const [inner, outer] = [[at(0.03), at(0.93)], [at(0), at(1)]];
  const span = (ends) => ends[1] - (isSigned ? 0 : ends[0]);
  const isClipped = clips && span(inner) > 0 && span(outer) > 4 * span(inner);
  const [low, high] = isClipped ? [inner[0], Math.min(inner[1] + span(inner), outer[1])] : outer;
  if (isSigned) return { low: -high || -1, high: high || 1, isSigned, isClipped };
  return { low, high: high > low ? high : low + (Math.abs(low) || 1), isSigned, isClipped };
}

/** Viridis, or blue to red for signed values. Colour-blind readers can read both. */
const shadeOf = ({ isSigned }, share) =>
  isSigned ? d3.interpolateRdBu(1 - share) : d3.interpolateViridis(share);

const levelShade = (range, level) => shadeOf(range, level / (LEVELS - 1));

// ---- Places ----

/** The position of a fractional index. Cells reach halfway to their neighbours. */
function positionAt({ positions }, index) {
  if (positions.length === 1) return positions[0] + index;
  const below = Math.min(Math.max(Math.floor(index), 0), positions.length - 2);
  return positions[below] + (index - below) * (positions[below + 1] - positions[below]);
}

export function nearestIndex({ positions }, position) {
  return d3.minIndex(positions, (other) => Math.abs(other - position));
}

const endsOf = (axis) => d3.extent([-0.5, axis.positions.length - 0.5], (i) => positionAt(axis, i));

// ---- Painting ----

/** Paints the cells for which `shade` gives a colour, each to the pixel, however uneven. */
function paintCells(context, { scales, chartArea }, map, shade) {
  const { width, height } = context.canvas;
  const indices = (count, axis, scale, start, length) =>
    d3.range(count).map((pixel) =>
      nearestIndex(axis, scale.getValueForPixel(start + ((pixel + 0.5) * length) / count))
    );
  const across = indices(width, map.columns, scales.x, chartArea.left, chartArea.width);
  const down = indices(height, map.rows, scales.y, chartArea.top, chartArea.height);
  const image = context.getImageData(0, 0, width, height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let y = 0; y < height; y++) {
    const line = map.values[down[y]];
    for (let x = 0; x < width; x++) {
      pixels[y * width + x] = shade(line[across[x]], x + y) ?? pixels[y * width + x];
    }
  }
  context.putImageData(image, 0, 0);
}

function packed(colour) {
  const { r, g, b } = d3.rgb(colour);
  return new Uint32Array(Uint8ClampedArray.of(r, g, b, 255).buffer)[0];
}

/** Contours need every cell, so a hole takes its neighbour's value. It is painted over later. */
function withoutHoles({ values, range }) {
  return values.flatMap((line) => {
    let last = line.find((value) => value !== null) ?? range.low;
    return line.map((value) => (last = value ?? last));
  });
}

function paintContours(context, { scales, chartArea }, map) {
  const { rows, columns, range } = map;
  const ratio = context.canvas.width / chartArea.width;
  const levels = d3.range(1, LEVELS).map((i) =>
    range.low + ((range.high - range.low) * i) / LEVELS
  );
  const trace = d3.contours().size([columns.positions.length, rows.positions.length]);
  context.fillStyle = levelShade(range, 0);
  context.fillRect(0, 0, context.canvas.width, context.canvas.height);
  Object.assign(context, { strokeStyle: "#0005", lineWidth: 0.6 * ratio });
  trace.thresholds(levels)(withoutHoles(map)).forEach(({ coordinates }, level) => {
    context.beginPath();
    for (const ring of coordinates.flat()) {
      ring.forEach(([x, y], i) =>
        context[i ? "lineTo" : "moveTo"](
          ratio * (scales.x.getPixelForValue(positionAt(columns, x - 0.5)) - chartArea.left),
          ratio * (scales.y.getPixelForValue(positionAt(rows, y - 0.5)) - chartArea.top),
        )
      );
    }
    context.fillStyle = levelShade(range, level + 1);
    context.fill("evenodd");
    context.stroke();
  });
}

function paint(chart, map, width, height) {
  const { range } = map;
  const context = element("canvas", { width, height }).getContext("2d", {
    willReadFrequently: true,
  });
  const shades = d3.range(SHADES).map((i) => packed(shadeOf(range, i / (SHADES - 1))));
  const hatch = theme.missing.map(packed);
  const stripe = Math.ceil(chart.currentDevicePixelRatio);
  const scale = (SHADES - 1) / (range.high - range.low);
  if (map.hasContours) paintContours(context, chart, map);
  paintCells(context, chart, map, (value, diagonal) => {
    if (value === null) return hatch[Number(diagonal % (6 * stripe) < stripe)];
    if (map.hasContours) return null;
    return shades[Math.min(Math.max(Math.round((value - range.low) * scale), 0), SHADES - 1)];
  });
  return context.canvas;
}

function drawColourBar({ ctx, chartArea: { right, bottom, height } }, { range, hasContours }) {
  const count = hasContours ? LEVELS : Math.ceil(height);
  for (let i = 0; i < count; i++) {
    ctx.fillStyle = shadeOf(range, i / (count - 1));
    ctx.fillRect(right + 6, bottom - ((i + 1) * height) / count, 10, height / count + 0.5);
  }
}

function drawMarker({ ctx, scales }, [x, y]) {
  const [left, top] = [scales.x.getPixelForValue(x), scales.y.getPixelForValue(y)];
  ctx.fillStyle = "black";
  ctx.fillRect(left - 5, top - 0.75, 10, 1.5);
  ctx.fillRect(left - 0.75, top - 5, 1.5, 10);
}

function cellsPlugin(map) {
  let picture;
  return {
    id: "cells",
    afterLayout: () => void (picture = null),
    afterDatasetsDraw(chart) {
      const { left, top, width, height } = chart.chartArea;
      if (!(width >= 2 && height >= 2)) return;
      const pixels = (length) => Math.round(length * chart.currentDevicePixelRatio);
      picture ??= paint(chart, map, pixels(width), pixels(height));
      chart.ctx.drawImage(picture, left, top, width, height);
      drawColourBar(chart, map);
      if (map.marker) drawMarker(chart, map.marker);
    },
  };
}

// ---- The chart ----

function placeAxis(axis, spacing, more) {
  const [min, max] = endsOf(axis);
  const name = (value) => text.shorten(axis.label(nearestIndex(axis, value)), 8);
  function afterBuildTicks(scale) {
    const room = scale.isHorizontal() ? scale.chart.width - 120 : scale.chart.height - 70;
    const values = roundValues(
      min,
      max,
      Math.max(room / (axis.isNamed ? 1.5 * spacing : spacing), 4),
    );
    const isCounted = axis.positions.every(Number.isInteger);
    const named = values.map((value) => axis.positions[nearestIndex(axis, value)]);
    scale.ticks = asTicks(
      axis.isNamed ? [...new Set(named)] : values.filter((x) => !isCounted || Number.isInteger(x)),
    );
  }
  const scale = linearAxis(axis.title, { min, max, afterBuildTicks, ...more });
  Object.assign(
    scale.ticks,
    { font: { size: 11 }, padding: 2 },
    axis.isNamed && { callback: name },
  );
  Object.assign(scale.title, { font: { size: 12 }, padding: 1 });
  scale.grid.drawOnChartArea = false;
  return scale;
}

const barTicks = ({ low, high }) => roundValues(low, high, 6);
const barLabel = (value) => text.number(value, 3, 1e5);
const barWidth = (range) => 24 + 6.5 * d3.max(barTicks(range), (value) => barLabel(value).length);

function colourAxis(range) {
  return linearAxis(null, {
    position: "right",
    min: range.low,
    max: range.high,
    grid: { display: false, drawBorder: false },
    ticks: { padding: 11, font: { size: 10 }, callback: barLabel },
    afterBuildTicks: (scale) => (scale.ticks = asTicks(barTicks(range))),
    afterFit: (scale) => (scale.width = barWidth(range)),
  });
}

/** A picture's width over its height, within what still leaves it readable. */
function aspectOf({ rows, columns }) {
  const span = ({ positions }, [low, high]) => (positions.every(Number.isInteger) ? high - low : 0);
  const ratio = span(columns, endsOf(columns)) / span(rows, endsOf(rows));
  const cells = columns.positions.length / rows.positions.length;
  return Math.min(Math.max(ratio > 0 && ratio < Infinity ? ratio : cells, 0.5), 2.5);
}

/** The width that a map would like at this height. */
export const mapWidth = (map, height) =>
  (height - MARGINS.top - MARGINS.bottom) * (map.isPicture ? aspectOf(map) : 1.35) +
  MARGINS.left + barWidth(map.range);

/** A picture keeps its pixels square, by leaving room around it. */
function paddingOf(map, { width, height }) {
  const spare = map.isPicture ? width - mapWidth(map, height) : 0;
  const side = Math.max(spare, 0) / 2;
  return { left: side, right: side, bottom: spare < 0 ? -spare / aspectOf(map) : 0 };
}

export function mapConfig(map, plugins = []) {
  const title = { display: true, text: map.title, color: map.colour ?? theme.ink };
  const subtitle = { display: Boolean(map.subtitle), text: map.subtitle, padding: { bottom: 4 } };
  return {
    type: "scatter",
    data: { datasets: [] },
    plugins: [cellsPlugin(map), ...plugins],
    options: {
      events: [],
      layout: { autoPadding: false, padding: ({ chart }) => paddingOf(map, chart) },
      plugins: {
        title: { ...title, font: { size: 13 }, padding: { top: 7, bottom: 3 } },
        subtitle,
      },
      scales: {
        x: placeAxis(map.columns, 40, { afterFit: (scale) => (scale.height = MARGINS.bottom) }),
        y: placeAxis(map.rows, 26, {
          reverse: map.rows.runsDown,
          afterFit: (scale) => (scale.width = MARGINS.left + (map.rows.isNamed ? 24 : 0)),
        }),
        colour: colourAxis(map.range),
      },
    },
  };
}

/** Tells the value under the pointer, or under a cursor that the arrow keys move. */
function addReadout(box, map) {
  const { chart } = box;
  const { rows, columns } = map;
  const [readout, cursor] = [
    element("div.readout", { "aria-live": "polite" }),
    element("i.cursor"),
  ];
  let cell = [rows, columns].map(({ positions }) => positions.length >> 1);
  function show(next) {
    cell = next ?? cell;
    const [row, column] = cell;
    const value = map.values[row][column];
    readout.hidden = cursor.hidden = !next;
    cursor.style.left = `${chart.scales.x.getPixelForValue(columns.positions[column])}px`;
    cursor.style.top = `${chart.scales.y.getPixelForValue(rows.positions[row])}px`;
    fill(
      readout,
      `${columns.title} ${columns.label(column)}, ${rows.title} ${rows.label(row)}: `,
      element("b", value === null ? "missing" : text.number(value)),
    );
  }
  function onPointer({ offsetX: x, offsetY: y }) {
    const row = nearestIndex(rows, chart.scales.y.getValueForPixel(y));
    const column = nearestIndex(columns, chart.scales.x.getValueForPixel(x));
    show(chart.isPointInArea({ x, y }) ? [row, column] : null);
  }
  function onkeydown(event) {
    if (!ARROWS[event.key]) return;
    event.preventDefault();
    show([rows, columns].map(({ positions, runsDown }, i) => {
      const way = Math.sign(positions.at(-1) - positions[0]) * (i === 0 && runsDown ? -1 : 1);
      const step = ARROWS[event.key][i] * way * (event.shiftKey ? 10 : 1);
      return Math.min(Math.max(cell[i] + step, 0), positions.length - 1);
    }));
  }
  const hide = () => show(null);
  Object.assign(chart.canvas, { tabIndex: 0, onkeydown, onblur: hide, onpointerleave: hide });
  for (const type of ["pointermove", "pointerdown"]) chart.canvas.addEventListener(type, onPointer);
  readout.hidden = cursor.hidden = true;
  box.append(cursor, readout);
}

/** `label` says what it shows to a screen reader. The box keeps the `map`. */
export function mapBox(label, map, plugins) {
  const box = Object.assign(chartBox(label, mapConfig(map, plugins)), { map });
  addReadout(box, map);
  return box;
}
