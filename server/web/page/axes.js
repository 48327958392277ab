// Decides how each mode is drawn: as a line along an axis, as bars, or with another as an image.
import * as text from "./text.js";

const MOST_UNLABELLED_BARS = 12;
const FEWEST_ON_A_LINE = 7;
const SMALLEST_IMAGE = 16;
const WAVELENGTH_ROLES = ["emission", "excitation"];
const SPATIAL_NAME =
  /^(x|y|rows?|cols?|columns?|height|width|lat|latitude|lon|long|longitude|easting|northing)(\W|_|$)/i;
const CATEGORY_NAME =
  /(^|[\W_])(id|donor|subject|patient|participant|sample|animal|batch|site|station|user|item)s?([\W_]|id|$)/i;
const HORIZONTAL_NAME = /^(x|col|width|lon|easting)/i;

export const isSpatial = (name) => SPATIAL_NAME.test(name ?? "");
export const isHorizontal = (name) => isSpatial(name) && HORIZONTAL_NAME.test(name);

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

/** The modes with the roles that the service told from the values of a `slice`, if there is one. */
export const withRoles = (modes, slice) =>
  modes?.map((about, mode) => ({
    ...about,
    role: WAVELENGTH_ROLES.find((role) => slice?.fluorescence?.[role] === mode) ?? about.role,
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

export function isMonotonic(labels) {
  const direction = Math.sign(labels.at(-1) - labels[0]);
  return labels.every((label, i) =>
    typeof label === "number" && (i === 0 || (label - labels[i - 1]) * direction > 0)
  );
}

const stepsOf = (numbers) => numbers.slice(1).map((number, i) => number - numbers[i]);
const areDates = (labels) =>
  labels.every((label, i) => /^\d{4}-\d\d/.test(label) && (i === 0 || label > labels[i - 1]));

/** A few whole numbers at erratic distances are names, unlike times and doses. */
function areCodes(numbers) {
  const steps = stepsOf(numbers);
  const isSteady = [1, -1].some((sign) => stepsOf(steps).every((change) => sign * change >= 0));
  return numbers.length <= MOST_UNLABELLED_BARS && numbers.every(Number.isInteger) && !isSteady;
}

/** On an evenly sampled axis, the step beyond which a stretch was left out, as with noisy bands. */
function longestStep(positions) {
  const steps = stepsOf(positions).map(Math.abs).sort((a, b) => a - b);
  const usual = steps[steps.length >> 1];
  return steps.length > 20 && steps[Math.floor(0.95 * steps.length)] < 1.5 * usual
    ? 3.5 * usual
    : Infinity;
}

function isOrdered(name, labels, positions, length) {
  if (CATEGORY_NAME.test(name)) return false;
  if (!labels) return length > MOST_UNLABELLED_BARS;
  return length >= FEWEST_ON_A_LINE && (positions ? !areCodes(positions) : areDates(labels));
}

/** `positions` is null where the labels give no place on a numeric axis. */
export function describeMode(model, mode) {
  const length = model.factors[mode].length;
  const labels = model.modes?.[mode]?.labels;
  const positions = labels && isMonotonic(labels) ? labels : null;
  const role = model.modes?.[mode]?.role;
  const title = WAVELENGTH_ROLES.includes(role)
    ? text.wavelengthTitle(role)
    : text.modeName(model.modes, mode);
  return {
    mode,
    length,
    positions,
    isLabelled: Boolean(labels),
    longestStep: positions ? longestStep(positions) : Infinity,
    title,
    kind: isOrdered(title, labels, positions, length) ? "line" : "bars",
    label: (index) => text.labelAt(model.modes, mode, index),
  };
}

/** Neighbouring pixels are alike, and unrelated samples are not. */
export function isSmooth(model, mode) {
  let [steps, spread] = [0, 0];
  for (let component = 0; component < model.weights.length; component++) {
    const values = loadingOf(model, mode, component).filter(Number.isFinite);
    const mean = values.reduce((sum, value) => sum + value) / values.length;
    values.forEach((value, i) => {
      spread += (value - mean) ** 2;
      steps += i ? (value - values[i - 1]) ** 2 : 0;
    });
  }
  return steps < spread;
}

/** The modes [rows, columns] that seem to make a picture, or null. */
export function guessImage(about, lengths, couldBePixels = () => true) {
  const modes = [...lengths.keys()];
  const name = (mode) => about?.[mode]?.name;
  const spatial = modes.filter((mode) => isSpatial(name(mode)));
  if (spatial.length === 2) return isHorizontal(name(spatial[0])) ? spatial.reverse() : spatial;
  const isBare = (mode) => !name(mode) && !about?.[mode]?.labels && couldBePixels(mode);
  const isSquare = (mode) =>
    lengths[mode] >= SMALLEST_IMAGE && lengths[mode + 1] === lengths[mode] &&
    lengths.filter((length) => length === lengths[mode]).length === 2;
  const first = modes.find((mode) =>
    lengths.length > 2 && isSquare(mode) && isBare(mode) && isBare(mode + 1)
  );
  return first === undefined ? null : [first, first + 1];
}
