// Shows the view that the URL's fragment names, as in #/jobs/<id>?view=overlaid.
import { forgetToken, hasToken } from "./api.js";
import { applyTheme, darkScheme, destroyCharts } from "./charts.js";
import { element, failure, fill, link, muted } from "./dom.js";
import { showJob } from "./job.js";
import { showList } from "./lists.js";
import { showPreparation } from "./prepare.js";
import { showReference } from "./reference.js";
import { showStudy } from "./study.js";
import { showTensor } from "./tensor.js";
import { showHome } from "./upload.js";

// Each view fills `root`, and stops its requests when `signal` says that the user has left.
const VIEWS = [
  [/^$/, showHome],
  [/^(tensors|jobs|studies)$/, showList],
  [/^tensors\/([\w-]+)$/, showTensor],
  [/^tensors\/([\w-]+)\/prepare$/, showPreparation],
  [/^jobs\/([\w-]+)$/, showJob],
  [/^studies\/([\w-]+)$/, showStudy],
  [/^api(?:\/(\w+))?$/, showReference],
];

let visit = new AbortController();

function markSection(path) {
  for (const anchor of document.querySelectorAll("nav a")) {
    anchor.ariaCurrent = anchor.hash === `#/${path.split("/")[0]}` ? "page" : null;
  }
}

async function route() {
  visit.abort();
  visit = new AbortController();
  const { signal } = visit;
  const [, path, search] = location.hash.match(/^#?\/?([^?]*?)\/?(?:\?(.*))?$/);
  const root = element("div", muted("Loading…"));
  destroyCharts(document.body);
  fill(document.querySelector("main"), root).focus({ preventScroll: true });
  scrollTo(0, 0);
  markSection(path);
  try {
    const [pattern, show] = VIEWS.find(([candidate]) => candidate.test(path)) ?? [];
    if (!show) throw new Error("There is no such page.");
    await show({ root, signal, query: new URLSearchParams(search) }, path.match(pattern)[1]);
  } catch (error) {
    if (signal.aborted) return;
    if (!error.problem) console.error(error);
    fill(root, failure(error.message), link("", "Go to the start"));
  }
}

const forget = document.getElementById("forget-token");
forget.hidden = !hasToken();
forget.onclick = () => {
  forgetToken();
  location.reload();
};
darkScheme.addEventListener("change", () => {
  if (matchMedia("print").matches) return;
  applyTheme();
  if (document.querySelector("canvas")) route();
});
addEventListener("hashchange", route);
route();
