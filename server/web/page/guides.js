// The crops and scatter bands of a list of steps, drawn over a map where they can be dragged.
import { nearestIndex } from "./maps.js";

const REACH = 6;
const SMALLEST_CROP = 10;
export const USUAL_WIDTH = 15;
const USUAL_SHIFT = 3600;

const raman = (excitation, shift) => 1 / (1 / excitation - shift * 1e-7);
const CENTRES = {
  rayleigh1: (excitation) => excitation,
  rayleigh2: (excitation) => 2 * excitation,
  raman1: raman,
  raman2: (excitation, shift) => 2 * raman(excitation, shift),
};

/** Each edge of each band that is cut: `at` gives its emission, and `move` puts it at one. */
function edgesOf(steps) {
  const step = steps.find((each) => each.step === "scatter");
  const bands = Object.keys(CENTRES).filter((band) => step && step[band] !== false);
  return bands.flatMap((band) => {
    const widths = () => step[band] ?? [0, 1].map(() => step.width ?? USUAL_WIDTH);
    const centre = (excitation) => CENTRES[band](excitation, step.shift ?? USUAL_SHIFT);
    return [-1, 1].map((sign, side) => ({
      at: (excitation) => centre(excitation) + sign * widths()[side],
      move(excitation, emission) {
        const width = Math.max(Math.round(sign * (emission - centre(excitation))), 0);
        step[band] = widths().map((old, i) => (i === side ? width : old));
      },
    }));
  });
}

const cropOf = (steps, mode) => steps.find((step) => step.step === "select" && step.mode === mode);

function stroke(ctx, dashes) {
  for (const [strokeStyle, lineWidth] of [["#000a", 2.5], ["white", 1.2]]) {
    Object.assign(ctx, { strokeStyle, lineWidth }).setLineDash(dashes);
    ctx.stroke();
  }
}

/**
 * A chart plugin for a `map` of `slice`. It edits `steps` in place, and calls `onchange` with
 * whether the drag has ended.
 */
export function guides(map, slice, steps, onchange) {
  const sides = [["x", map.columns], ["y", map.rows]].map(([name, axis]) => ({ name, axis }));
  const canCrop = slice.rows.mode !== slice.columns.mode;
  const edges = () => (slice.fluorescence ? edgesOf(steps) : []);
  let drag;

  function cropPixels(scale, { axis }) {
    const { from, to } = cropOf(steps, axis.mode) ?? {};
    const named = (label) => axis.positions.find((_, i) => axis.label(i) === String(label));
    const ends = [from, to].map((label) => (axis.isNamed ? named(label) : label));
    return [ends[0] ?? scale.min, ends[1] ?? scale.max].map((end) => scale.getPixelForValue(end));
  }

  function crop({ scales }, start, end) {
    for (const { name, axis } of sides) {
      const ends = [start, end].map((point) =>
        nearestIndex(axis, scales[name].getValueForPixel(point[name]))
      );
      const [from, to] = d3.sort(ends, (i) => axis.positions[i]).map((i) =>
        axis.isNamed ? axis.label(i) : axis.positions[i]
      );
      if (!cropOf(steps, axis.mode)) steps.unshift({ step: "select", mode: axis.mode });
      Object.assign(cropOf(steps, axis.mode), { from, to });
    }
  }

  function edgeNear({ scales }, { x, y }) {
    const distance = (edge) =>
      Math.abs(scales.y.getPixelForValue(edge.at(scales.x.getValueForPixel(x))) - y);
    return d3.least(edges().filter((edge) => distance(edge) <= REACH), distance);
  }

  function listen(chart) {
    const { canvas } = chart;
    const pointOf = ({ offsetX: x, offsetY: y }) => ({ x, y });
    canvas.style.touchAction = "none";
    canvas.addEventListener("pointerdown", (event) => {
      const start = pointOf(event);
      if (!chart.isPointInArea(start)) return;
      drag = { start, edge: edgeNear(chart, start) };
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      const { x, y } = pointOf(event);
      canvas.style.cursor = (drag ? drag.edge : edgeNear(chart, { x, y }))
        ? "ns-resize"
        : "crosshair";
      if (!drag) return;
      const size = Math.min(Math.abs(x - drag.start.x), Math.abs(y - drag.start.y));
      if (drag.edge) {
        drag.edge.move(chart.scales.x.getValueForPixel(x), chart.scales.y.getValueForPixel(y));
      } else if (canCrop && size >= SMALLEST_CROP) crop(chart, drag.start, { x, y });
      else return;
      drag.hasMoved = true;
      onchange(false);
    });
    canvas.addEventListener("lostpointercapture", () => {
      if (drag?.hasMoved) onchange(true);
      drag = null;
    });
  }

  function afterDatasetsDraw({ ctx, scales, chartArea: { left, top, width, height } }) {
    const [[x0, x1], [y0, y1]] = sides.map((side) => cropPixels(scales[side.name], side));
    ctx.save();
    ctx.beginPath();
    ctx.rect(left, top, width, height);
    ctx.clip();
    ctx.rect(x0, y0, x1 - x0, y1 - y0);
    ctx.fillStyle = "#888b";
    ctx.fill("evenodd");
    for (const edge of edges()) {
      ctx.beginPath();
      for (const x of d3.range(left, left + width + 8, 8)) {
        ctx.lineTo(x, scales.y.getPixelForValue(edge.at(scales.x.getValueForPixel(x))));
      }
      stroke(ctx, [5, 4]);
    }
    ctx.restore();
  }

  return { id: "guides", afterInit: listen, afterDatasetsDraw };
}
