// Components as maps: the product of two modes' loadings, or one mode of pixels folded up.
import { fluorescenceModes, loadingOf } from "./axes.js";
import { colour } from "./charts.js";
import { rangeOf } from "./maps.js";
import * as text from "./text.js";

const MOST_PIXELS = 400;
const SHORTEST_SIDE = 8;
const FOLDS_OFFERED = 3;

// A choice is "rows,columns", two modes; "mode,mode,width", with ",turned" if that mode runs down
// the columns; or "none".

function usualChoice({ drawing: { map } }) {
  if (!map) return "none";
  const fold = map.parts ? `,${map.parts.at(-1).length}${map.is_turned ? ",turned" : ""}` : "";
  return `${map.rows},${map.columns}${fold}`;
}

function foldChoices({ mode, length, title }) {
  const sides = d3.range(Math.floor(Math.sqrt(length)), SHORTEST_SIDE - 1, -1).filter((side) =>
    length % side === 0
  );
  return [...new Set(sides.slice(0, FOLDS_OFFERED).flatMap((side) => [side, length / side]))]
    .flatMap((width) => [
      [`${mode},${mode},${width}`, `${title} in rows of ${width}`],
      [`${mode},${mode},${width},turned`, `${title} in columns of ${width}`],
    ]);
}

/** A product of two loadings needs both, and columns that belong together. */
const canMap = (model, [rows, columns]) =>
  !rows.hasProfiles && !columns.hasProfiles && (rows === columns || !model.core);

export function mapChoices({ model, axes }) {
  const pairs = d3.cross(axes, axes).filter((pair) => pair[0] !== pair[1] && canMap(model, pair));
  const folds = (axis) => axis.kind === "line" && !axis.isLabelled && canMap(model, [axis, axis]);
  return [
    ...new Map([
      [usualChoice(model), "Maps"],
      ["none", "None"],
      ...pairs.map((
        [rows, columns],
      ) => [`${rows.mode},${columns.mode}`, `${rows.title} by ${columns.title}`]),
      ...axes.filter(folds).flatMap(foldChoices),
    ]),
  ];
}

function thinned({ length, title, positions, isLabelled, label }) {
  const indices = d3.range(0, length, Math.ceil(length / MOST_PIXELS));
  return {
    title,
    indices,
    positions: indices.map((index) => positions?.[index] ?? index),
    isNamed: isLabelled && !positions,
    runsDown: !positions,
    label: (i) => label(indices[i]),
  };
}

function foldedMap(model, { mode, length }, width, isTurned) {
  const parts = model.modes?.[mode]?.parts;
  const titles = isTurned ? ["Column", "Row"] : ["Row", "Column"];
  const sides = [length / width, width].map((count, i) => {
    const part = parts?.length === 2 && parts[i].length === count ? parts[i] : {};
    const label = (index) => String(part.labels?.[index] ?? index);
    return thinned({
      length: count,
      title: text.words(part.name || titles[i]),
      isLabelled: Boolean(part.labels),
      label,
    });
  });
  const [rows, columns] = isTurned ? sides.reverse() : sides;
  return ({ index, name }) => {
    const loading = loadingOf(model, mode, index);
    const values = rows.indices.map((i) =>
      columns.indices.map((j) => loading[isTurned ? j * width + i : i * width + j])
    );
    return { title: name, rows, columns, values, isPicture: true };
  };
}

/** Scaled to 1 at its peak, which for fluorescence is marked and named. */
function productMap(model, pair, isFluorescence) {
  const [rows, columns] = pair.map(thinned);
  return ({ index, name }) => {
    const [down, across] = pair.map(({ mode }) => loadingOf(model, mode, index));
    const peaks = [down, across].map((loading) => d3.maxIndex(loading, Math.abs));
    const top = down[peaks[0]] * across[peaks[1]];
    const scale = (isFluorescence ? top : Math.abs(top)) || 1;
    const values = rows.indices.map((i) =>
      columns.indices.map((j) => (down[i] * across[j]) / scale)
    );
    if (!isFluorescence || !top) {
      return { title: name, rows, columns, values, isPicture: !isFluorescence };
    }
    const [emission, excitation] = pair.map((axis, i) => axis.positions[peaks[i]]);
    const subtitle = `Peak: ex ${text.number(excitation)}, em ${text.number(emission)} nm`;
    return {
      title: name,
      subtitle,
      rows,
      columns,
      values,
      hasContours: true,
      marker: [excitation, emission],
    };
  };
}

/** Null for no maps; else {choice, replaces (the modes that need no other plot), of(component)}. */
export function componentMaps(model, axes, asked) {
  const choice = asked || usualChoice(model);
  const [first, second, width, turned] = choice.split(",");
  const pair = [axes[first], axes[second]];
  if (!pair[0] || !pair[1] || !canMap(model, pair)) return null;
  if (first === second && !(width > 0 && pair[0].length % width === 0)) return null;
  const eem = fluorescenceModes(model.modes);
  const isFluorescence = eem?.emission === pair[0].mode && eem.excitation === pair[1].mode &&
    pair.every(({ positions }) => positions);
  const make = first === second
    ? foldedMap(model, pair[0], Number(width), Boolean(turned))
    : productMap(model, pair, isFluorescence);
  function of(component) {
    const map = make({ ...component, name: text.shorten(component.name, 24) });
    const values = map.values.map((line) =>
      line.map((value) => (Number.isNaN(value) ? null : value))
    );
    const { low, high } = rangeOf([values]);
    const range = rangeOf([values, [[0]]], { isSigned: low < -0.1 * Math.abs(high) });
    return { ...map, values, range, colour: colour(component.index) };
  }
  const name = first === second ? pair[0].title : pair.map(({ title }) => title).join(" × ");
  return {
    choice,
    name,
    of,
    columns: pair[0].columns,
    isFluorescence,
    replaces: isFluorescence ? [] : pair.map(({ mode }) => mode),
  };
}
