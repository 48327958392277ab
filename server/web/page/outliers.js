// Choosing slices to leave out, and fitting again without them.
import { get } from "./api.js";
import { sampleMode } from "./axes.js";
import { destroyCharts } from "./charts.js";
import { actions, button, card, checkbox, element, fill, select } from "./dom.js";
import { MOST_SLICES, outlierChart, slicesOf } from "./outlier-chart.js";
import { BAD_RANK, parseRanks, ranksToCompare, requestFor, settingsOf, start } from "./requests.js";
import * as text from "./text.js";

const LISTED = 12;
const MOST_NAMED = 12;

/** `left` has a set of indices for each mode. */
async function fitWithout(job, tensor, left, ranks, signal) {
  if (!ranks) throw new Error(BAD_RANK);
  const parts = left.map((slices, mode) => ({ mode, slices: d3.sort(slices) })).filter((
    { slices },
  ) => slices.length);
  const whole = await get(`v1/jobs/${job.id}`);
  const holdout = parts.length > 0 && { holdout: parts.length > 1 ? parts : parts[0] };
  await start(requestFor(tensor, ranks, { ...settingsOf(whole, ranks), ...holdout }), signal);
}

/** Gives the `card`, and a `note` for the top of the page that offers the next step. */
export function outlierParts(job, tensor, found, signal) {
  const { modes } = tensor;
  const samples = sampleMode(modes);
  const withSuggested = () =>
    found.left_out.map((before, mode) =>
      new Set([...before, ...(mode === samples ? found.outliers[mode] : [])])
    );
  const left = withSuggested();
  const [plot, list] = [element("div.tall"), element("fieldset.choices")];
  const choices = tensor.shape.map((_, mode) => [mode, text.modeName(modes, mode)])
    .filter(([mode]) => mode === samples || found.leverage[mode].some((value) => value !== null));
  const picker = select(
    { "aria-label": "Mode to search for outliers", onchange: draw },
    choices,
    samples,
  );
  // Where each mode has a rank of its own, a refit keeps them, and there is no range to compare.
  const own = [job.result.ranks ?? job.request.rank];
  const hasOneRank = !job.result.ranks;
  const rank = element("input", {
    name: "rank",
    value: job.request.rank,
    "aria-label": "Rank to refit",
    oninput: tell,
  });
  const compared = () => parseRanks(rank.value) && ranksToCompare(parseRanks(rank.value));
  const entered = () => (hasOneRank ? parseRanks(rank.value) : own);
  const refit = button("", () => fitWithout(job, tensor, left, entered(), signal));
  const study = button("", () => fitWithout(job, tensor, left, compared(), signal));

  function tell() {
    const count = d3.sum(left, ({ size }) => size);
    const without = count ? `without the ${count} chosen` : "with every slice";
    fill(refit, `Refit ${without}`);
    fill(study, `Compare ranks ${text.ranks(compared() ?? [])} ${without}`);
  }
  function draw() {
    const mode = Number(picker.value);
    const [points, chosen] = [slicesOf(found, modes, mode), left[mode]];
    const boxes = new Map();
    function offer(index) {
      const label = text.shorten(text.labelAt(modes, mode, index), 30);
      if (!boxes.has(index)) {
        boxes.set(
          index,
          list.appendChild(checkbox(label, { onchange: () => toggle(index) })),
        );
      }
      boxes.get(index).firstChild.checked = chosen.has(index);
    }
    function toggle(index) {
      if (!chosen.delete(index)) chosen.add(index);
      offer(index);
      if (box.chart.canvas) box.chart.update();
      tell();
    }
    const box = outlierChart(
      points,
      text.modeName(modes, mode),
      (index) => chosen.has(index),
      toggle,
    );
    const hint =
      "Far right shapes the model, and far up is badly fitted. Click a point to leave it out.";
    const cut = points.length === MOST_SLICES &&
      ` The ${text.count(MOST_SLICES)} most extreme are drawn.`;
    destroyCharts(plot);
    fill(plot, box, element("small", hint, cut));
    fill(list, element("legend", "Leave out"));
    const worst = points.filter(({ isSuggested }, i) => isSuggested || i < LISTED).map((
      { index },
    ) => index);
    [...worst, ...[...chosen].slice(0, MOST_SLICES)].forEach(offer);
  }
  draw();
  tell();

  const suggested = found.outliers[samples];
  function names(mode) {
    const labels = found.outliers[mode].map((index) => text.labelAt(modes, mode, index));
    return labels.slice(0, MOST_NAMED).join(", ") + (labels.length > MOST_NAMED ? ", …" : "");
  }
  const others = choices.filter(([mode]) => mode !== samples && found.outliers[mode].length > 0);
  const elsewhere = others.length > 0 && element(
    "p",
    `In other modes, these stand out: ${
      others.map(([mode, name]) => `${name} ${names(mode)}`).join("; ")
    }. `,
    "Crop them from the data, or choose them under Outliers below.",
  );
  const go = (label, ranks, selector) =>
    button(label, () => fitWithout(job, tensor, withSuggested(), ranks, signal), selector);
  const around = hasOneRank && `Compare ranks ${text.ranks(ranksToCompare(own))}`;
  const note = suggested.length > 0
    ? [
      element(
        "p",
        element(
          "b",
          `Suggested outliers in ${text.modeName(modes, samples)} (${suggested.length}): `,
        ),
        names(samples),
      ),
      // A study's model is validated, and only another study would keep that.
      actions(
        go("Refit without them", own, job.study ? "button" : "button.primary"),
        around && go(
          `${around} without them`,
          ranksToCompare(own),
          job.study ? "button.primary" : "button",
        ),
      ),
    ]
    : !job.study && around &&
      actions(
        "No samples stand out. A study checks the rank, and validates the model.",
        go(around, ranksToCompare(own)),
      );
  return {
    card: card(
      "Outliers",
      picker,
      plot,
      list,
      actions(hasOneRank ? [element("label.check", "Rank", rank), refit, study] : refit),
    ),
    note: (note || elsewhere) && element("div.note", note, elsewhere),
  };
}
