// The maps of a slice, as the service's slice routes give one.
import { isRagged } from "./axes.js";
import { element } from "./dom.js";
import { mapBox, rangeOf } from "./maps.js";
import * as text from "./text.js";

function axisOf({ mode, indices, labels, has_positions: hasPositions }, title, runsDown) {
  return {
    mode,
    title,
    positions: hasPositions ? labels : indices,
    isNamed: Boolean(labels) && !hasPositions,
    runsDown: runsDown || !hasPositions,
    label: (i) => String(labels?.[i] ?? indices[i]),
  };
}

/** Gives `map(values, more)` for grids of the slice's shape. Columns of pixels stand upright. */
export function mapsOf({ rows, columns, fluorescence }, modes) {
  const isFolded = rows.mode === columns.mode;
  const isTurned = rows.is_horizontal;
  const [down, across] = isTurned ? [columns, rows] : [rows, columns];
  function title({ mode, name }, part) {
    if (isFolded) return text.words(name || part);
    const role = Object.keys(fluorescence ?? {}).find((key) => fluorescence[key] === mode);
    return role ? text.wavelengthTitle(role) : name || text.modeName(modes, mode);
  }
  const isBare = ({ name, labels }) => !name && !labels;
  const frame = {
    rows: axisOf(down, title(down, "row"), isFolded),
    columns: axisOf(across, title(across, "column")),
    isPicture: isFolded || [rows, columns].every((axis) => axis.is_spatial) ||
      ([rows, columns].every(isBare) && rows.length === columns.length),
  };
  return (values, more) => ({
    ...frame,
    values: isTurned ? d3.transpose(values) : values,
    ...more,
  });
}

/** What a reader must know to read these maps, or nothing. */
export function sliceNotes(slice, ranges, modes) {
  const sizes = (size) => [slice.rows, slice.columns].map(size).join(" × ");
  const [drawn, whole] = [sizes((axis) => axis.indices.length), sizes((axis) => axis.length)];
  const mayBePadding = isRagged({ modes }) && (slice.rows.mode === 0 || slice.columns.mode === 0);
  return element(
    "small",
    slice.data.some((line) => line.includes(null)) &&
      `Hatched cells are missing${mayBePadding ? ", or lie past the end of their slice" : ""}. `,
    slice.probability && "The model is the odds m of a 1, drawn as the probability m / (1 + m). ",
    ranges.some((range) => range.isClipped) && "The extremes lie beyond the colour bar. ",
    drawn !== whole && `${drawn} of the ${whole} cells are drawn, evenly spread.`,
  );
}

/** The data, and where there is a model, that and the residual beside it. */
export function sliceFigure(slice, modes, { hasContours, clips }) {
  const map = mapsOf(slice, modes);
  const range = slice.probability ? rangeOf([[[0, 1]]]) : rangeOf([slice.data], { clips });
  const layers = [["Data", slice.data, range]];
  if (slice.model) {
    layers.push(
      slice.probability ? ["Probability", slice.probability, range] : ["Model", slice.model, range],
      ["Residual", slice.residual, rangeOf([slice.residual], { isSigned: true })],
    );
  }
  const boxes = layers.map(([title, values, own]) =>
    mapBox(`${title} of the slice`, map(values, { title, range: own, hasContours }))
  );
  return [element(slice.model ? "div.maps" : "div.map", boxes), sliceNotes(slice, [range], modes)];
}
