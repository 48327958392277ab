// Numbers, times and names as a reader wants them.

export const ABSENT = "–";

/** To this many significant digits, with an exponent only where it helps. */
export function number(value, digits = 4, large = 1e6) {
  if (value == null) return ABSENT;
  const size = Math.abs(value);
  if (size === 0 || (size >= 1e-4 && size < large)) {
    return String(Number(value.toPrecision(digits)));
  }
  return value.toExponential(digits - 1).replace(/\.?0*e\+?/, "e");
}

export const count = (value) => (value == null ? ABSENT : value.toLocaleString("en-US"));
export const percent = (
  value,
  digits = 3,
) => (value == null ? ABSENT : `${number(value, digits)}%`);
export const shape = (lengths) => lengths.join(" × ");
export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
export const shorten = (
  text,
  length,
) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);
export const date = (stamp) =>
  new Date(stamp).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

export function seconds(value) {
  if (value == null) return ABSENT;
  if (value < 1) return `${number(1000 * value, 3)}\u00a0ms`;
  return value < 120 ? `${number(value, 3)}\u00a0s` : `${number(value / 60, 3)} min`;
}

export function bytes(value) {
  const power = Math.min(Math.floor(Math.log10(Math.max(value, 1)) / 3), 4);
  return `${number(value / 1000 ** power, 3)} ${["bytes", "kB", "MB", "GB", "TB"][power]}`;
}

export const modeName = (modes, mode) =>
  modes?.[mode]?.name || words(modes?.[mode]?.role ?? `mode ${mode}`);
export const wavelengthTitle = (role) => `${words(role)} (nm)`;
export const componentName = (model, index) =>
  model.component_names?.[index] ?? `${model.core ? "Column" : "Component"} ${index}`;
export const labelAt = (modes, mode, index) => String(modes?.[mode]?.labels?.[index] ?? index);

/** A rank is a number, or a list with one for each mode. */
export const rank = (value) => (Array.isArray(value) ? shape(value) : String(value));

export function ranks(list) {
  const isRun = list.length > 2 && list.every((value, i) => value === list[0] + i);
  return isRun ? `${list[0]}–${list.at(-1)}` : list.map(rank).join(", ");
}

/** Null while a job's ranks are yet to be chosen. */
export function rankOf({ request, result }) {
  const value = result?.ranks ?? request.rank;
  return value == null ? null : rank(value);
}
