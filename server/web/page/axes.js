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

/** `positions` is null where the labels give no place on a numeric axis. */
export function describeMode(model, mode) {
  const length = model.factors[mode].length;
  const labels = model.modes?.[mode]?.labels;
  const drawn = model.drawing?.axes[mode] ?? PLAIN;
  const role = model.modes?.[mode]?.role;
  const title = WAVELENGTH_ROLES.includes(role)
    ? text.wavelengthTitle(role)
    : text.modeName(model.modes, mode);
  return {
    mode,
    length,
    positions: drawn.has_positions ? labels : null,
    isLabelled: Boolean(labels),
    gaps: new Set(drawn.gaps),
    title,
    kind: drawn.kind,
    label: (index) => text.labelAt(model.modes, mode, index),
  };
}
