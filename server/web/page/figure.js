// The loadings figure: components by modes, laid out to a width. A `query` has the user's choices.
import { describeMode, sampleMode, widthOf } from "./axes.js";
import { chartBox, colour } from "./charts.js";
import { componentMaps } from "./component-maps.js";
import { element, swatch } from "./dom.js";
import { modeColumn, MOST_BARS } from "./loading-charts.js";
import { mapBox, mapConfig, mapWidth } from "./maps.js";
import { profilesNote } from "./profiles.js";
import * as text from "./text.js";

export const PAGE = 10;
const MAP_HEIGHT = 250;
const SMALLEST_MAP = 225;
const NARROWEST_FOR_ROWS = 640;

export const total = (columns, name) => columns.reduce((sum, column) => sum + column[name], 0);

/** What to draw, from the model and the user's choices. */
export function figureOf(model, query) {
  const rank = widthOf(model);
  const page = Math.floor(Number(query.get("from")) / PAGE);
  const first = page > 0 && page * PAGE < rank ? page * PAGE : 0;
  const components = Array.from({ length: Math.min(PAGE, rank - first) }, (_, i) => {
    const index = first + i;
    return { index, name: query.get(`name${index}`) || text.componentName(model, index) };
  });
  const axes = model.factors.map((_, mode) => {
    const axis = describeMode(model, mode);
    return {
      ...axis,
      title: query.get(`title${mode}`) || axis.title,
      kind: (!axis.hasProfiles && query.get(`kind${mode}`)) || axis.kind,
    };
  });
  const maps = componentMaps(model, axes, query.get("image"));
  const rowHeight = maps ? MAP_HEIGHT : components.length <= 3 ? 150 : 126;
  return {
    model,
    components,
    axes,
    maps: maps?.columns > first ? maps : null,
    rowHeight,
    isOverlaid: query.get("view") === "overlaid",
    hasLikeProfiles: query.get("profiles") === "alike",
  };
}

/** The figure with only the components that a factor of so many columns has. */
const within = (figure, { columns }) => ({
  ...figure,
  components: figure.components.filter(({ index }) => index < columns),
});

/** What a reader must know to read the figure, or nothing. */
export function figureNote(figure) {
  if (figure.model.profiles) return element("small", profilesNote(figure));
  return figure.model.core && element(
    "small",
    "Columns are not paired across modes: the core says which go together. Only the space that " +
      "each factor spans is settled by the data, so another start may give other columns.",
  );
}

/** One column of maps beside the rows; or, where the rest is overlaid, a column for each. */
function mapColumns({ maps, components, isOverlaid }) {
  const panels = components.map((component) => {
    const map = maps.of(component);
    const label = `${component.name} over ${maps.name}, as a map. ${map.subtitle ?? ""}`.trim();
    return { label, map, height: MAP_HEIGHT, config: mapConfig(map) };
  });
  const wanted = isOverlaid ? SMALLEST_MAP : mapWidth(panels[0].map, MAP_HEIGHT);
  const stacks = isOverlaid ? panels.map((panel) => [panel]) : [panels];
  return stacks.map((stack) => ({ least: 0, wanted, growth: 40, draw: () => stack }));
}

/** Rows of maps are too tall to share one axis at the foot. */
const ownPanels = (figure, axis, ...place) =>
  figure.components.map((component) => {
    const panel = modeColumn({ ...figure, components: [component] }, axis, ...place);
    return { ...panel, label: `${component.name}: ${panel.label}`, height: MAP_HEIGHT };
  });

/** A column would like `wanted` pixels, scrolls below `least`, and widens by `growth`. */
export function modeColumns(figure) {
  const { maps, model } = figure;
  const isBesideMaps = maps && !figure.isOverlaid;
  // The scores of fluorescence have a figure of their own, in their units.
  const hasScores = maps?.isFluorescence && figure.axes.length > 2 && !model.isBlock;
  const skipped = hasScores ? [sampleMode(model.modes)] : maps?.replaces ?? [];
  const isDrawn = ({ mode, columns }) =>
    !skipped.includes(mode) && columns > figure.components[0].index;
  return figure.axes.filter(isDrawn).map((axis) => {
    const own = within(figure, axis);
    const hasBars = axis.kind === "bars" && axis.length <= MOST_BARS;
    const slot = figure.isOverlaid ? Math.max(11, 4 * figure.components.length) : 11;
    const least = hasBars ? Math.min(90 + slot * axis.length, 1100) : 0;
    const wanted = hasBars
      ? Math.max(least, Math.min(90 + 20 * axis.length, 280), 150)
      : axis.length > 300 || axis.hasProfiles
      ? 360
      : 280;
    return {
      least,
      wanted,
      growth: hasBars ? wanted : 1.6 * wanted,
      draw(width, isFirst) {
        const place = [width, isFirst || Boolean(model.core)];
        return isBesideMaps && !hasBars
          ? ownPanels(own, axis, ...place)
          : [modeColumn(own, axis, ...place)];
      },
    };
  });
}

/** Maps that are on their own all get the same room, in rows of even length. */
function mapRows(columns, width) {
  const count = Math.ceil(columns.length / Math.max(Math.floor(width / SMALLEST_MAP), 1));
  const across = Math.ceil(columns.length / count);
  const room = Math.floor(Math.min(width / across, 1.6 * SMALLEST_MAP));
  const placed = columns.map((column) => ({ room, width: room, panels: column.draw() }));
  return d3.range(0, placed.length, across).map((first) => placed.slice(first, first + across));
}

function flowedRows(columns, width) {
  const rows = [];
  for (const column of columns) {
    if (rows.length && total(rows.at(-1), "wanted") + column.wanted <= width) {
      rows.at(-1).push(column);
    } else rows.push([column]);
  }
  return rows.map((row) =>
    row.map((column, i) => {
      const spare = ((width - total(row, "wanted")) * column.growth) / total(row, "growth");
      const room = Math.floor(column.wanted + spare);
      const drawn = Math.max(room, column.least);
      return { room, width: drawn, panels: column.draw(drawn, i === 0) };
    })
  );
}

/** Rows of columns, each with `room` on the page for its stack of `panels`. */
export function layOut(figure, width) {
  const maps = figure.maps ? mapColumns(within(figure, figure.maps)) : [];
  if (!figure.isOverlaid) return flowedRows([...maps, ...modeColumns(figure)], width);
  return [...(figure.maps ? mapRows(maps, width) : []), ...flowedRows(modeColumns(figure), width)];
}

/** Where spectra cannot be beside their maps, they are overlaid below them. */
export function figureNodes(chosen, width) {
  const figure = chosen.maps && width < NARROWEST_FOR_ROWS
    ? { ...chosen, isOverlaid: true }
    : chosen;
  const legend = figure.components.map(({ index, name }) =>
    element("span", swatch(colour(index)), name)
  );
  function columnNode({ room, panels, width: drawn }) {
    const boxes = panels.map(({ label, map, config, height }) => {
      const box = map ? mapBox(label, map) : chartBox(label, config);
      Object.assign(box.style, { width: `${drawn}px`, height: `${height}px` });
      return box;
    });
    return element("div.scroll", { style: { width: `${room}px` } }, boxes);
  }
  const rows = layOut(figure, width);
  const firstOverlaid = figure.isOverlaid && rows.find(([{ panels }]) => !panels[0].map);
  return rows.map((row) => [
    row === firstOverlaid && element("div.legend", legend),
    element("div.chart-row", row.map(columnNode)),
  ]);
}
