// One tensor: what was read, the form that fits it, and its earlier fits.
import { download, get } from "./api.js";
import { isRagged, lengthsOf, missingCells, withRoles } from "./axes.js";
import { button, card, element, figures, fill, heading, link, table, warning } from "./dom.js";
import { filesSummary } from "./files.js";
import { fitForm } from "./fit-form.js";
import { deleteButton } from "./heading.js";
import { listTable, recentWork } from "./lists.js";
import { needsRecipe, prepareCard } from "./prepare.js";
import { firstSlice, slicesCard } from "./slices.js";
import * as text from "./text.js";
import { lastUpload } from "./upload.js";

const FIRST_LABELS = 5;
const RECENT = 10;

function labelSummary({ labels, slice_labels: own }) {
  if (own) return "Each slice has its own";
  if (!labels) return element("span.muted", "none");
  const shown = labels.length > FIRST_LABELS + 2
    ? [...labels.slice(0, FIRST_LABELS), "…", labels.at(-1)]
    : labels;
  return shown.map((label) => text.shorten(String(label ?? ""), 40)).join(", ");
}

function contents(tensor) {
  const cells = tensor.shape.reduce((product, length) => product * length) - (tensor.padding ?? 0);
  const lengths = lengthsOf(tensor);
  const share = (
    part,
  ) => (part ? `${text.count(part)} (${text.percent((100 * part) / cells, 2)})` : "None");
  const rows = lengths.map((length, mode) => [
    mode,
    tensor.modes[mode]?.name ?? tensor.modes[mode]?.role ?? text.ABSENT,
    text.count(length),
    labelSummary(tensor.modes[mode] ?? {}),
  ]);
  const again = lastUpload.tensor === tensor.id &&
    link("?again", "Read the file again with other options");
  const unfolded =
    "This is a matrix. If it is an unfolded tensor, such as an image in each row, give its shape. ";
  const isUnfolded = tensor.shape.length === 2 && !tensor.modes.some(({ parts }) => parts);
  const summary = card(
    null,
    null,
    figures([
      ["Shape", text.shape(lengths)],
      tensor.layout === "sparse" && ["Listed cells", text.count(tensor.entries)],
      ["Missing cells", share(missingCells(tensor))],
      ["Negative cells", share(tensor.negative)],
      ["Norm", text.number(tensor.norm)],
    ]),
    isRagged(tensor) && element(
      "p.note",
      `This tensor is ragged: each of its ${tensor.shape[0]} slices has rows of its own along `,
      `${text.modeName(tensor.modes, 1)}, so it takes a PARAFAC2 model.`,
    ),
    tensor.warnings.map(warning),
    tensor.files && filesSummary(tensor.files),
  );
  const modes = card(
    "Modes",
    null,
    table(["Mode", "Name", "Length", "Labels"], rows),
    again && (isUnfolded ? element("p.note", unfolded, again) : again),
  );
  return { summary, modes };
}

export async function showTensor({ root, signal }, id) {
  const [tensor, { jobs }] = await Promise.all([
    get(`v1/tensors/${id}`, signal),
    recentWork({ tensor: id }, RECENT, signal),
  ]);
  const source = [
    tensor.format,
    tensor.variable,
    text.bytes(tensor.bytes),
    text.date(tensor.created_at),
  ];
  const slice = await firstSlice(tensor, signal);
  tensor.modes = withRoles(tensor.modes, slice);
  const [isRaw, preparing] = [needsRecipe(tensor, slice), prepareCard(tensor, slice, signal)];
  const form = await fitForm(tensor, !isRaw, signal);
  const { summary, modes } = contents(tensor);
  fill(
    root,
    heading(
      tensor.name || id,
      source.filter(Boolean).join(" · "),
      button("Download .npy", () => download(`v1/tensors/${id}/data`)),
      deleteButton("tensors", id, "Delete this tensor? Its finished fits are kept."),
    ),
    isRaw && preparing,
    summary,
    element(
      "div.pair",
      slicesCard(tensor, slice, signal),
      element("div", !isRaw && preparing, card("Fit a model", null, form)),
    ),
    modes,
    jobs.length > 0 &&
      card(
        "Fits of this tensor",
        link(`jobs?tensor=${id}`, "All"),
        listTable("jobs", jobs, [tensor]),
      ),
  );
}
