// Pages through the slices of a tensor, or of a fit with its worst slices first.
import { get, latest, withQuery } from "./api.js";
import { destroyCharts } from "./charts.js";
import { actions, card, checkbox, element, failure, fill, select } from "./dom.js";
import { sliceFigure } from "./slice-maps.js";
import * as text from "./text.js";

const SIZE = 160;
const MOST_LISTED = 2000;

/** Steps through a mode's indices: in `order` if there is one. Its `index` is the chosen one. */
export function pager(title, length, { order, describe, onchange }) {
  const count = order?.length ?? length;
  const indexAt = (place) => order?.[place] ?? place;
  const attributes = { "aria-label": title, onchange: () => go(0) };
  const control = count <= MOST_LISTED
    ? select(attributes, d3.range(count).map((place) => [place, describe(indexAt(place))]), 0)
    : element("input", { ...attributes, type: "number", value: 0, min: 0, max: count - 1 });
  const told = element("span");
  function go(step) {
    control.value = (((Math.trunc(control.value) + step) % count) + count) % count;
    node.index = indexAt(Number(control.value));
    fill(told, count > MOST_LISTED && describe(node.index));
    onchange();
  }
  const arrow = (sign, word, step) =>
    element(
      "button",
      { type: "button", "aria-label": `${word} ${title}`, onclick: () => go(step) },
      sign,
    );
  const node = element(
    "div.pager",
    arrow("‹", "Previous", -1),
    control,
    arrow("›", "Next", 1),
    told,
  );
  node.index = indexAt(0);
  return node;
}

function modePager({ shape, modes }, mode, diagnostics, onchange) {
  const errors = diagnostics?.slice_error[mode];
  const fitted = errors && [...errors.keys()].filter((i) => errors[i] !== null);
  const order = fitted?.length > 0 ? fitted.sort((a, b) => errors[b] - errors[a]) : null;
  const title = text.modeName(modes, mode);
  function describe(index) {
    const label = `${title}: ${text.shorten(text.labelAt(modes, mode, index), 40)}`;
    return order ? `${label}, error ${text.number(errors[index], 3)}` : label;
  }
  return pager(`slice of ${title}`, shape[mode], { order, describe, onchange });
}

function planeChoices({ shape, modes }) {
  const all = [...shape.keys()];
  const name = (mode) => text.modeName(modes, mode);
  return all.flatMap((rows) =>
    all.filter((columns) => columns !== rows || modes[rows]?.parts).map((columns) => [
      `${rows},${columns}`,
      rows === columns ? `${name(rows)} as a map` : `${name(rows)} × ${name(columns)}`,
    ])
  );
}

/** The first slice to show: of a picture, if two modes seem to make one. */
export function firstSlice(tensor, signal, size = SIZE) {
  return get(withQuery(`v1/tensors/${tensor.id}/slice`, { picture: true, size }), signal);
}

/**
 * `first` is firstSlice's. With a `fit`, {id, diagnostics}, its model and residual are shown; and
 * if that has `coupled`, those of the coupled tensor of that number.
 */
export function slicesCard(tensor, first, signal, fit) {
  const path = fit ? `v1/jobs/${fit.id}/slice` : `v1/tensors/${tensor.id}/slice`;
  const [plot, paging, next] = [element("div.slices"), actions(), latest(signal)];
  const plane = select(
    { "aria-label": "Modes to draw", onchange: choosePlane },
    planeChoices(tensor),
    `${first.rows.mode},${first.columns.mode}`,
  );
  const styles = [["heat", "Heat map"], ["contours", "Contours"]];
  const style = select({ "aria-label": "Kind of map", onchange: draw }, styles);
  const clipping = checkbox("Clip extremes", { checked: !fit, onchange: draw });
  const drawnModes = () => plane.value.split(",").map(Number);
  let [slice, pagers] = [first, []];

  function draw() {
    const look = { hasContours: style.value === "contours", clips: clipping.firstChild.checked };
    destroyCharts(plot);
    fill(plot, sliceFigure(slice, tensor.modes, look));
  }
  async function load() {
    const [rows, columns] = drawnModes();
    const at = pagers.map((each) => each?.index ?? 0).join();
    try {
      const wanted = { rows, columns, at, size: SIZE, coupled: fit?.coupled };
      slice = await get(withQuery(path, wanted), next());
      draw();
    } catch (error) {
      if (error.name === "AbortError") return;
      destroyCharts(plot);
      fill(plot, failure(error.message));
    }
  }
  function choosePlane(isChanged) {
    pagers = tensor.shape.map((_, mode) =>
      drawnModes().includes(mode) ? null : modePager(tensor, mode, fit?.diagnostics, load)
    );
    fill(paging, pagers);
    return isChanged || fit ? load() : draw();
  }
  choosePlane(false);
  const whose = fit?.coupled == null ? "" : ` of coupled tensor ${fit.coupled}`;
  const order = fit?.diagnostics ? ", worst first" : "";
  const title = fit ? `Data, model and residual${whose}${order}` : "Data";
  return card(title, paging, plot, actions(plane, style, clipping));
}
