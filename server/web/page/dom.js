// Builds elements. Strings become text nodes, so a user's text can never be markup.

// How the service's warnings end where they say which request to send. The page has a button.
const ADVICE_FOR_PROGRAMS = /: (send \{"recipe"|the diagnostics list the outliers).*/;

/** element("a.brand", {href: "#/", onclick}, ...children). Absent values are skipped. */
export function element(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  if (children[0]?.constructor === Object) {
    for (const [name, value] of Object.entries(children.shift())) {
      if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
      else if (name === "style") Object.assign(node.style, value);
      else if (value != null && value !== false) {
        node.setAttribute(name, value === true ? "" : value);
      }
    }
  }
  return fill(node, children);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

export const link = (path, ...text) => element("a", { href: `#/${path}` }, text);
export const muted = (...text) => element("p.muted", text);
export const badge = (status) => element(`span.status.${status}`, status);
export const actions = (...children) => element("div.actions", children);
export const warning = (text) => element("p.note.warning", text.replace(ADVICE_FOR_PROGRAMS, "."));
export const failure = (text) => element("p.note.error", { role: "alert" }, text);
export const swatch = (background) => element("span.swatch", { style: { background } });

export function card(title, controls, ...children) {
  const top = title && element("div.heading", element("h2", title), controls);
  return element("section.card", { "aria-label": title }, top, children);
}

export function heading(title, subtitle, ...controls) {
  document.title = `${title} · Polyad`;
  const text = element("div", element("h1", title), subtitle && muted(subtitle));
  return element("div.heading", text, actions(controls));
}

/** Details whose contents are made when they are first opened. */
export function lazyDetails(summary, make, selector = "details") {
  const node = element(selector, element("summary", summary));
  node.addEventListener("toggle", () => node.append(element("div", make())), { once: true });
  return node;
}

export function figures(pairs) {
  const items = pairs.filter(Boolean);
  return element(
    "dl.figures",
    items.map(([name, value]) => element("div", element("dt", name), element("dd", value))),
  );
}

const tableRow = (cells) => element("tr", cells.map((cell) => element("td", cell)));

export function table(titles, rows) {
  const head = element(
    "thead",
    element("tr", titles.map((title) => element("th", { scope: "col" }, title))),
  );
  return element("div.scroll", element("table", head, element("tbody", rows.map(tableRow))));
}

/** `choices` are values, or pairs of a value and its text. */
export function select(attributes, choices, chosen) {
  const options = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  return element(
    "select",
    attributes,
    options.map(([value, text]) => element("option", { value, selected: value === chosen }, text)),
  );
}

let hintCount = 0;

export function field(label, control, hint) {
  const id = `hint-${hintCount++}`;
  control.id = `field-${id}`;
  if (hint) control.setAttribute("aria-describedby", id);
  const help = hint && element("small", { id }, hint.replaceAll("`", ""));
  return element("div.field", element("label", { for: control.id }, label), control, help);
}

export function checkbox(label, attributes) {
  return element("label.check", element("input", { type: "checkbox", ...attributes }), label);
}

/** A button that ignores presses while its action runs, and shows that action's failure. */
export function button(label, action, selector = "button") {
  let shown;
  async function onclick() {
    if (node.ariaDisabled === "true") return;
    node.ariaDisabled = "true";
    shown?.remove();
    try {
      await action();
    } catch (error) {
      if (error.name !== "AbortError") {
        node.closest(".heading, .actions, form").after(shown = failure(error.message));
      }
    } finally {
      node.ariaDisabled = null;
    }
  }
  const node = element(selector, { type: "button", onclick }, label);
  return node;
}

export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
