// The loadings figure with its choices, which are kept in the URL so that a link shows the same.
import { keepInAddress, patch } from "./api.js";
import { loadingOf, widthOf } from "./axes.js";
import { destroyCharts } from "./charts.js";
import { mapChoices } from "./component-maps.js";
import {
  actions,
  button,
  card,
  element,
  failure,
  field,
  fill,
  lazyDetails,
  muted,
  saveFile,
  select,
  table,
} from "./dom.js";
import { figureNodes, figureNote, figureOf, PAGE } from "./figure.js";
import { pictureOf } from "./picture.js";
import * as text from "./text.js";

const LARGEST_LISTED = 5;

const factorAxes = ({ axes }) => axes.filter(({ hasProfiles }) => !hasProfiles);

function choiceFields(figure, query, takesNames) {
  const entry = (name, placeholder, stored) =>
    element("input", { name, placeholder, value: query.get(name) || stored });
  const kinds = [["line", "Line"], ["bars", "Bars"]];
  const modeTitle = (axis) => text.modeName(figure.model.modes, axis.mode);
  return [
    takesNames && figure.components.map(({ index }) =>
      field(
        `Name of component ${index}`,
        entry(`name${index}`, `Component ${index}`, figure.model.component_names?.[index]),
      )
    ),
    figure.axes.map((axis) =>
      field(`Title of mode ${axis.mode}`, entry(`title${axis.mode}`, modeTitle(axis)))
    ),
    [
      factorAxes(figure).map((axis) =>
        field(`Draw ${modeTitle(axis)} as`, select({ name: `kind${axis.mode}` }, kinds, axis.kind))
      ),
      field("Maps", select({ name: "image" }, mapChoices(figure), figure.maps?.choice ?? "none")),
    ],
  ].filter(Boolean).map((fields) => element("div.fields", fields));
}

/** The figure in words: where each component is largest. */
function largestLoadings(figure) {
  const [{ model, components }, axes] = [figure, factorAxes(figure)];
  function largest(axis, component) {
    const values = loadingOf(model, axis.mode, component);
    const order = [...values.keys()].filter((i) => values[i]).sort((a, b) =>
      Math.abs(values[b]) - Math.abs(values[a])
    );
    return order.slice(0, LARGEST_LISTED).map((i) =>
      element("div", `${axis.label(i)} `, element("small", text.number(values[i], 3)))
    );
  }
  const rows = components.map((
    { index, name },
  ) => [name, ...axes.map((axis) => largest(axis, index))]);
  return table([model.core ? "Column" : "Component", ...axes.map((axis) => axis.title)], rows);
}

function pagePicker(model, first) {
  const [rank, title] = [widthOf(model), model.core ? "Columns" : "Components"];
  const starts = Array.from({ length: Math.ceil(rank / PAGE) }, (_, page) => page * PAGE);
  const choices = starts.map((
    start,
  ) => [start, `${title} ${start} to ${Math.min(start + PAGE, rank) - 1}`]);
  return rank > PAGE && select({ name: "from", "aria-label": title }, choices, first);
}

/** The part of a query whose names begin with `prefix`, for one of several figures on a page. */
export const partOf = (query, prefix) => ({
  get: (name) => query.get(prefix + name),
  has: (name) => query.has(prefix + name),
  set: (name, value) => query.set(prefix + name, value),
  toString: () => `${query}`,
});

/**
 * Names that are given to components are stored with the job, and then `onRenamed` is called.
 * Without that, none are asked for.
 */
export function loadingsCard(model, id, query, signal, { title = "Loadings", onRenamed }) {
  let figure = figureOf(model, query);
  let width = 0;
  const [plot, choices, listing] = [element("div"), element("div"), element("div")];
  function draw() {
    destroyCharts(plot);
    fill(plot, figureNodes(figure, width), figureNote(figure));
    fill(listing, lazyDetails("Largest loadings", () => largestLoadings(figure)));
  }
  const offerChoices = () =>
    fill(
      choices,
      lazyDetails(
        onRenamed ? "Names and plot options" : "Plot options",
        () => choiceFields(figure, query, onRenamed),
      ),
    );
  const alerts = element("div");
  const namedComponent = ({ name }) => name.match(/^name(\d+)$/)?.[1];
  function onChoice({ target }) {
    if (namedComponent(target)) return;
    keepInAddress(query, target.name, target.value);
    figure = figureOf(model, query);
    if (target.name === "from") offerChoices();
    draw();
  }
  async function onName({ target }) {
    if (!namedComponent(target)) return;
    const former = model.component_names;
    model.component_names = model.weights.map((_, index) => former?.[index] ?? null);
    model.component_names[namedComponent(target)] = target.value.trim() || null;
    try {
      await patch(`v1/jobs/${id}?brief=true`, { component_names: model.component_names });
    } catch (error) {
      model.component_names = former;
      fill(alerts, failure(error.message));
      return;
    }
    if (signal.aborted) return;
    if (query.has(target.name)) keepInAddress(query, target.name, "");
    figure = figureOf(model, query);
    fill(alerts);
    draw();
    onRenamed();
  }
  const observer = new ResizeObserver(() =>
    requestAnimationFrame(() => {
      if (!plot.isConnected || plot.clientWidth === width) return;
      width = plot.clientWidth;
      draw();
    })
  );
  observer.observe(plot);
  signal.addEventListener("abort", () => observer.disconnect());
  const views = [["", "One row each"], ["overlaid", "Overlaid"]];
  const sizes = [["", "Profiles times scores"], ["alike", "Profiles at one size"]];
  const controls = actions(
    pagePicker(model, figure.components[0].index),
    model.profiles &&
      select({ name: "profiles", "aria-label": "Size of profiles" }, sizes, query.get("profiles")),
    select({ name: "view", "aria-label": "Layout of components" }, views, query.get("view") ?? ""),
    button("Save PNG", async () => saveFile(await pictureOf(figure), `${id}-loadings.png`)),
  );
  offerChoices();
  const node = card(
    title,
    controls,
    plot,
    model.factors_imag && muted("The loadings are complex, and their moduli are drawn."),
    choices,
    alerts,
    listing,
  );
  node.addEventListener("input", onChoice);
  node.addEventListener("change", onName);
  return node;
}
