// The profiles of a PARAFAC2 model, which each slice of mode 0 has for itself.
import * as text from "./text.js";

const MOST_SLICES = 80;

/** The fitted slices that are drawn: all, or some evenly spread. */
function drawnSlices({ profiles, modes }) {
  const left = new Set(modes?.[0]?.left_out);
  const fitted = d3.range(profiles.length).filter((slice) => !left.has(slice));
  const count = Math.min(fitted.length, MOST_SLICES);
  const picked = (i) => fitted[Math.round((i * (fitted.length - 1)) / (count - 1 || 1))];
  return { slices: d3.range(count).map(picked), fitted: fitted.length };
}

function ownAxis(axis, labels) {
  if (!labels) return axis;
  return { ...axis, positions: axis.positions && labels, label: (index) => String(labels[index]) };
}

/**
 * One component's {name, axis, values} for each slice. Unless `isAlike` they are as large as the
 * component is in that slice, since a profile says little where its component is absent.
 */
export function profilesOf({ model, hasLikeProfiles: isAlike }, axis, component) {
  return drawnSlices(model).slices.map((slice) => {
    const size = isAlike ? 1 : model.weights[component] * model.factors[0][slice][component];
    const about = model.modes?.[axis.mode];
    const length = Math.min(model.lengths[slice], about?.lengths?.[slice] ?? Infinity);
    const rows = model.profiles[slice].slice(0, length);
    const values = Float64Array.from(rows, (row) => size * row[component]);
    for (const index of about?.left_out ?? []) values[index] = NaN;
    const name = text.labelAt(model.modes, 0, slice);
    return { name, axis: ownAxis(axis, about?.slice_labels?.[slice]), values };
  }).filter(({ values }) => values.length > 0);
}

export function profilesNote({ model, hasLikeProfiles, axes }) {
  const { slices, fitted } = drawnSlices(model);
  return [
    `Along ${axes[1].title} there is a line for each slice of ${axes[0].title}, `,
    hasLikeProfiles ? "all at one size." : "times its score and the component's weight.",
    slices.length < fitted && ` ${slices.length} of the ${fitted} are drawn, evenly spread.`,
  ];
}
