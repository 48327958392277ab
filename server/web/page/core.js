// The core of a Tucker model: its largest elements, and their share of the model's sum of squares.
import { chartBox, linearAxis, series } from "./charts.js";
import { element, table } from "./dom.js";
import * as text from "./text.js";

const LISTED = 12;
const RIGHT_ANGLE_COSINE = 1e-6;

function gramOf(factor) {
  const columns = d3.transpose(factor);
  const gram = columns.map(() => new Float64Array(columns.length));
  columns.forEach((column, r) => {
    for (let s = 0; s <= r; s++) {
      gram[r][s] = gram[s][r] = columns[s].reduce((sum, value, i) => sum + value * column[i], 0);
    }
  });
  return gram;
}

const isDiagonal = (gram) =>
  gram.every((row, r) =>
    row.every((value, s) =>
      r === s || Math.abs(value) <= RIGHT_ANGLE_COSINE * Math.sqrt(row[r] * gram[s][s])
    )
  );

/** `stride` is the distance in `values` between neighbours along the mode of this Gram matrix. */
function timesGram(values, gram, stride) {
  return values.map((_, position) => {
    const r = Math.floor(position / stride) % gram.length;
    return gram[r].reduce((sum, entry, s) => sum + entry * values[position + (s - r) * stride], 0);
  });
}

/** The largest elements as {at, value, share}, a share being that of the element's term alone. */
function largestElements({ core, factors }) {
  const values = Float64Array.from(core.flat(Infinity));
  const grams = factors.map(gramOf);
  const strides = grams.map((_, mode) =>
    grams.slice(mode + 1).reduce((product, { length }) => product * length, 1)
  );
  const placeOf = (position) =>
    grams.map(({ length }, mode) => Math.floor(position / strides[mode]) % length);
  const squares = values.map((value, position) =>
    placeOf(position).reduce((product, r, mode) => product * grams[mode][r][r], value * value)
  );
  const isOrthogonal = grams.every(isDiagonal);
  const whole = isOrthogonal ? d3.sum(squares) : d3.sum(
    grams.reduce((product, gram, mode) => timesGram(product, gram, strides[mode]), values),
    (value, position) => value * values[position],
  );
  const least = Math.max(squares.slice().sort().at(-LISTED) ?? 0, Number.MIN_VALUE);
  const positions = d3.range(values.length).filter((position) => squares[position] >= least);
  const largest = d3.sort(positions, (position) => -squares[position]).slice(0, LISTED);
  return {
    count: values.length,
    isOrthogonal,
    elements: largest.map((position) => ({
      at: placeOf(position).join(", "),
      value: values[position],
      share: (100 * squares[position]) / whole,
    })),
  };
}

export function coreFigure(model) {
  const { count, isOrthogonal, elements } = largestElements(model);
  const shares = elements.map(({ share }) => share);
  const together = d3.cumsum(shares);
  const names = model.factors.map((_, mode) => text.modeName(model.modes, mode));
  const chart = chartBox("Shares of the largest elements of the core", {
    type: "bar",
    data: { labels: elements.map(({ at }) => at), datasets: [series("Share (%)", 0, shares)] },
    options: {
      indexAxis: "y",
      scales: {
        x: linearAxis("Share of the fit (%)", { min: 0 }),
        y: { grid: { display: false }, ticks: { autoSkip: false } },
      },
    },
  });
  const rows = elements.map(({ at, value, share }, i) => [
    at,
    text.number(value),
    text.percent(share),
    ...(isOrthogonal ? [text.percent(together[i], 4)] : []),
  ]);
  const titles = ["Columns", "Value", "Share of the fit", ...(isOrthogonal ? ["Together"] : [])];
  return [
    element(
      "p",
      `The largest ${elements.length} of its ${text.count(count)} elements. Each joins one column `,
      `of each factor (${names.join(", ")}). Its share is of the model's sum of squares.`,
      !isOrthogonal && " The columns overlap, so the shares need not add up to 100%.",
    ),
    element("div.pair.core", table(titles, rows), chart),
  ];
}
