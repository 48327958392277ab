// Several versions of a model's loadings over each other: halves of the samples, or two models.
import { describeMode, fluorescenceModes, loadingOf } from "./axes.js";
import { asTicks, colour, linearAxis, lineChart, roundValues, series, theme } from "./charts.js";
import { element, muted, swatch, table } from "./dom.js";
import { continuousAxis, lineData } from "./loading-charts.js";
import * as text from "./text.js";

const MOST_COMPONENTS = 12;
const VALIDATING_COSINE = 0.95;

const wavelengthAxis = () =>
  linearAxis("Wavelength (nm)", {
    bounds: "data",
    afterBuildTicks: (scale) => (scale.ticks = asTicks(roundValues(scale.min, scale.max, 7))),
  });

/** A version is {name, model, colour}; `component` and `sign` may pair it with the first. */
function panel(versions, component, modes, title) {
  const axis = describeMode(versions[0].model, modes[0]);
  const datasets = versions.flatMap((version, order) =>
    modes.map((mode, i) => {
      const values = loadingOf(version.model, mode, version.component?.(component) ?? component);
      const sign = version.sign?.(component, mode) ?? 1;
      const own = describeMode(version.model, mode);
      return series(version.name, 0, lineData(own, values.map((value) => sign * value)), {
        borderColor: version.colour,
        backgroundColor: version.colour,
        borderWidth: order ? 1.5 : 4.5,
        borderDash: i ? [6, 3] : [],
        pointRadius: own.length < 30 && own.kind === "bars" ? 2.5 : 0,
        order: -order,
      });
    })
  );
  const x = modes.length > 1 ? wavelengthAxis() : continuousAxis(axis, 300).scale;
  const box = lineChart(
    `${title}, ${modes.length > 1 ? "spectra" : axis.title}, overlaid`,
    datasets,
    { x, y: linearAxis() },
  );
  Object.assign(box.chart.options.plugins, {
    legend: { display: false },
    title: { display: true, text: title },
  });
  box.chart.update();
  return box;
}

/** `titles` has a title for each component to draw, by its index. */
export function overlayFigure(versions, titles, modes) {
  const eem = fluorescenceModes(versions[0].model.modes);
  const pair = eem && [eem.emission, eem.excitation];
  const isPaired = pair?.every((mode) => modes.includes(mode));
  const groups = isPaired ? [pair] : modes.map((mode) => [mode]);
  const drawn = [...titles].slice(0, MOST_COMPONENTS);
  return [
    element(
      "div.legend",
      versions.map((version) => element("span", swatch(version.colour), version.name)),
    ),
    element(
      "div.panels",
      drawn.map(([component, title]) =>
        groups.map((group) => panel(versions, component, group, title))
      ),
    ),
    isPaired && element("small", "Excitation is dashed, and emission solid."),
    titles.size > drawn.length && muted(`These are the first ${drawn.length} components.`),
  ];
}

/** A study's validation at one rank, with the `drawing` of its whole fit if it has one. */
export function halvesFigure(
  { modes, drawing, loadings, tests, validated, lowest_cosine: lowest, ...rest },
) {
  const shown = [...loadings.keys()].filter((mode) => loadings[mode]);
  const names = d3.range(rest.rank).map((r) => text.componentName(rest, r));
  const halves = tests.flatMap((test) =>
    test.halves.map((name, i) => ({
      name: text.words(name),
      model: { modes, drawing, factors: test.loadings[i] },
    }))
  );
  const versions = [
    { name: "All samples", model: { modes, drawing, factors: loadings }, colour: theme.axis },
    ...halves.map((half, i) => ({ ...half, colour: colour(i) })),
  ];
  const cosine = (value) =>
    element(value > VALIDATING_COSINE ? "span" : "b.low", value?.toFixed(3) ?? text.ABSENT);
  const rows = names.map((name, r) => [
    name,
    ...tests.map((test) => shown.map((mode, i) => [i > 0 && ", ", cosine(test.cosines[r][mode])])),
  ]);
  return [
    element(
      "p",
      element("b", `Rank ${rest.rank} is ${validated ? "" : "not "}validated. `),
      `The lowest cosine between two halves is ${
        lowest?.toFixed(3) ?? "unknown"
      }, and every one should be above ${VALIDATING_COSINE}.`,
    ),
    overlayFigure(versions, new Map(names.entries()), shown),
    table(["Cosines", ...tests.map((test) => test.halves.map(text.words).join(" with "))], rows),
    element(
      "small",
      `In each cell: ${shown.map((mode) => text.modeName(modes, mode)).join(", ")}.`,
    ),
  ];
}
