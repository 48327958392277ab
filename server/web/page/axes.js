// A model's modes as they are drawn. The service decides how, in the model's `drawing`.
import * as text from "./text.js";

const WAVELENGTH_ROLES = ["emission", "excitation"];
const PLAIN = { kind: "line", gaps: [] };

/** As the service chooses it. */
export function sampleMode(modes = []) {
  const marked = modes.findIndex(({ role }) => role === "sample");
  const named = modes.findIndex(({ name, companions }) => companions || /^sample/i.test(name));
  return marked >= 0 ? marked : Math.max(named, 0);
}

/** {emission, excitation}, or null. */
export function fluorescenceModes(modes = []) {
  const [emission, excitation] = WAVELENGTH_ROLES.map((wanted) =>
    modes.findIndex(({ role }) => role === wanted)
  );
  return emission >= 0 && excitation >= 0 ? { emission, excitation } : null;
}

/** The modes with the roles that the service told from the values, in a slice or a drawing. */
export const withRoles = (modes, told) =>
  modes?.map((about, mode) => ({
    ...about,
    role: WAVELENGTH_ROLES.find((role) => told?.fluorescence?.[role] === mode) ?? about.role,
  }));

/** Whether each slice has rows of its own, however many. */
export const isRagged = ({ modes }) => Boolean(modes?.[1]?.lengths);

/** The shape, with the range of a ragged mode's lengths. */
export const lengthsOf = ({ shape, modes }) =>
  shape.map((length, mode) => {
    const shortest = d3.min(modes?.[mode]?.lengths ?? []);
    return shortest < length ? `${shortest}–${length}` : length;
  });

/** The cells past the ends of a ragged tensor's slices are stored as missing, but are not. */
export const missingCells = ({ missing, padding = 0 }) => missing - padding;

/** A downloaded model as the figures take it. A mode that has profiles has no factor. */
export const drawable = (model, drawing) => ({
  ...model,
  factors: model.factors.map((factor, mode) => (model.profiles && mode === 1 ? null : factor)),
  modes: withRoles(model.modes, drawing),
  drawing,
});

export const lengthOf = (model, mode) => (model.factors[mode] ?? model.profiles[0]).length;

/** The number of components, or of columns in the widest factor. */
export const widthOf = ({ factors }) => d3.max(factors, (factor) => factor?.[0].length);

/** One component's loadings: moduli if complex, and NaN for a slice that was left out. */
export function loadingOf({ factors, factors_imag: imaginary, modes }, mode, component) {
  const value = (
    row,
    i,
  ) => (imaginary ? Math.hypot(row[component], imaginary[mode][i][component]) : row[component]);
  const loading = Float64Array.from(factors[mode], value);
  for (const index of modes?.[mode]?.left_out ?? []) loading[index] = NaN;
  return loading;
}

/** The ends of the axis that holds each slice's own labels, or null unless they are numbers. */
function spanOf(lists) {
  const areNumbers = lists?.every((labels) => labels?.every(Number.isFinite));
  return areNumbers ? d3.extent(lists.flatMap((labels) => d3.extent(labels))) : null;
}

/** `positions` is null where the labels give no place on a numeric axis. */
export function describeMode(model, mode) {
  const length = lengthOf(model, mode);
  const labels = model.modes?.[mode]?.labels;
  const drawn = model.drawing?.axes[mode] ?? PLAIN;
  const span = model.factors[mode] ? null : spanOf(model.modes?.[mode]?.slice_labels);
  const role = model.modes?.[mode]?.role;
  const title = WAVELENGTH_ROLES.includes(role)
    ? text.wavelengthTitle(role)
    : text.modeName(model.modes, mode);
  return {
    mode,
    length,
    columns: model.factors[mode]?.[0].length ?? widthOf(model),
    hasProfiles: !model.factors[mode],
    positions: span ?? (drawn.has_positions ? labels : null),
    isLabelled: Boolean(labels),
    gaps: new Set(drawn.gaps),
    title,
    kind: model.factors[mode] ? drawn.kind : "line",
    label: (index) => text.labelAt(model.modes, mode, index),
  };
}
