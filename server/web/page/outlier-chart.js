// Each slice's error against its leverage, with the worst named.
import { chartBox, colour, FONT, linearAxis, series, theme } from "./charts.js";
import { placeLabels } from "./labels.js";
import * as text from "./text.js";

export const MOST_SLICES = 1000;
const ALWAYS_NAMED = 5;
const MOST_NAMED = 25;
const LABEL_FONT = `11px ${FONT}`;

/** The fitted slices of a mode: the suggested outliers first, then by how far out they lie. */
export function slicesOf(found, modes, mode) {
  const suggested = new Set(found.outliers[mode]);
  const points = found.slice_error[mode].map((y, index) => ({
    x: found.leverage[mode][index],
    y,
    index,
    label: text.labelAt(modes, mode, index),
    isSuggested: suggested.has(index),
  })).filter(({ x, y }) => x !== null && y !== null);
  const [right, upper] = ["x", "y"].map((axis) => d3.max(points, (point) => point[axis]) || 1);
  const reach = ({ x, y }) => Math.hypot(x / right, y / upper);
  return points.sort((a, b) => b.isSuggested - a.isSuggested || reach(b) - reach(a)).slice(
    0,
    MOST_SLICES,
  );
}

/** Keeps the labels that it drew as the chart's `labels`. */
function nameSlices(points) {
  const extremes = ["x", "y"].map((axis) => d3.greatest(points, (point) => point[axis]));
  const named = [...new Set([...extremes, ...points.slice(0, MOST_NAMED)])].filter(Boolean);
  function afterDatasetsDraw(chart) {
    const { ctx, scales, chartArea } = chart;
    const pixel = ({ x, y }) => ({
      x: scales.x.getPixelForValue(x),
      y: scales.y.getPixelForValue(y),
    });
    ctx.save();
    Object.assign(ctx, {
      font: LABEL_FONT,
      fillStyle: theme.ink,
      strokeStyle: theme.axis,
      textBaseline: "middle",
    });
    const wanted = named.map((point, i) => {
      const words = text.shorten(point.label, 16);
      const insists = i < ALWAYS_NAMED || point.isSuggested;
      return { ...pixel(point), words, insists, width: ctx.measureText(words).width + 4 };
    });
    chart.labels ??= placeLabels(wanted, points.map(pixel), chartArea)
      .flatMap((box, i) => (box ? [{ ...box, point: wanted[i] }] : []));
    for (const { x, y, width, height, point } of chart.labels) {
      ctx.fillText(point.words, x + 2, y + height / 2);
      ctx.beginPath();
      ctx.moveTo(point.x, point.y);
      ctx.lineTo(
        Math.min(Math.max(point.x, x), x + width),
        Math.min(Math.max(point.y, y), y + height),
      );
      ctx.stroke();
    }
    ctx.restore();
  }
  return {
    id: "nameSlices",
    afterLayout: (chart) => void (chart.labels = null),
    afterDatasetsDraw,
  };
}

/** `isMarked` and `onPick`, which is for a click, both take a slice's index. */
export function outlierChart(points, title, isMarked, onPick) {
  const marked = (yes, no) => ({ raw }) => (raw && isMarked(raw.index) ? yes : no);
  const describe = ({ raw }) =>
    `${raw.label}: leverage ${text.number(raw.x, 3)}, error ${text.number(raw.y, 3)}`;
  const range = { min: 0, grace: "8%" };
  const look = {
    pointRadius: marked(6, 4),
    pointHoverRadius: 7,
    pointHitRadius: 5,
    pointStyle: marked("triangle", "circle"),
    backgroundColor: marked(colour(1), `${colour(0)}a0`),
    borderWidth: 0,
    clip: 8,
  };
  return chartBox(`Leverage and error of each slice of ${title}`, {
    type: "scatter",
    data: { datasets: [series("Slices", 0, points, look)] },
    plugins: [nameSlices(points)],
    options: {
      scales: { x: linearAxis("Leverage", range), y: linearAxis("Relative error", range) },
      interaction: { mode: "nearest", intersect: true },
      plugins: { tooltip: { callbacks: { label: describe } } },
      onHover: (_, [near], { canvas }) => (canvas.style.cursor = near && onPick ? "pointer" : ""),
      // Later, since the chart must not be updated while it handles an event.
      onClick: (_, [near]) => near && onPick && setTimeout(onPick, 0, points[near.index].index),
    },
  });
}
