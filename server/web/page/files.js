// Choosing or dropping files and folders, and what the reader took each file for.
import { button, element, lazyDetails, table } from "./dom.js";
import * as text from "./text.js";

const MOST_NAMED = 3;
const ROLES = {
  sample: "Samples",
  blank: "Blanks",
  absorbance: "Absorbance",
  log: "Sample log",
  part: "Parts",
  skipped: "Skipped",
};

/** What to send for some {file, path}: {name, size, body}. Several files go as a multipart form. */
export function bundle(chosen) {
  const [{ file, path }] = chosen;
  const size = chosen.reduce((sum, each) => sum + each.file.size, 0);
  if (chosen.length === 1) return { name: file.name, size, body: file };
  const body = new FormData();
  const folder = path.split("/")[0];
  const isFolder = chosen.every((each) => each.path.startsWith(`${folder}/`));
  for (const each of chosen) {
    body.append("file", each.file, each.path.slice(isFolder ? folder.length + 1 : 0));
  }
  return { name: isFolder ? folder : `${file.name} and ${chosen.length - 1} more`, size, body };
}

/** A button that opens the browser's chooser, and gives `take` the bundle. */
export function chooser(label, take, { selector, ...attributes } = { multiple: true }) {
  const input = element("input", { type: "file", hidden: true, ...attributes });
  input.onchange = () => {
    const chosen = [...input.files].map((file) => ({
      file,
      path: file.webkitRelativePath || file.name,
    }));
    input.value = "";
    if (chosen.length > 0) take(bundle(chosen));
  };
  return [button(label, () => input.click(), selector), input];
}

async function filesUnder(entry) {
  const call = (object, method) => new Promise((done, fail) => object[method](done, fail));
  if (entry.isFile) return [{ file: await call(entry, "file"), path: entry.fullPath.slice(1) }];
  const [reader, entries] = [entry.createReader(), []];
  // Each call gives only some of them.
  for (let some; (some = await call(reader, "readEntries")).length > 0;) entries.push(...some);
  return (await Promise.all(entries.map(filesUnder))).flat();
}

/** Every {file, path} that was dropped, with those inside folders. */
export async function droppedFiles({ items }) {
  const found = [...items].filter(({ kind }) => kind === "file").map((item) => {
    const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
    return entry?.isDirectory ? filesUnder(entry) : [{ file, path: file.name }];
  });
  return (await Promise.all(found)).flat();
}

export function filesSummary(files) {
  const describe = ({ path, reason }) => (reason ? `${path} (${reason})` : path);
  const groups = d3.sort(
    d3.group(files, ({ role }) => role),
    ([role]) => Object.keys(ROLES).indexOf(role),
  );
  const rows = groups.map(([role, some]) => [
    ROLES[role] ?? text.words(role),
    text.count(some.length),
    some.slice(0, MOST_NAMED).map(describe).join(", ") + (some.length > MOST_NAMED ? ", …" : ""),
  ]);
  const each = () =>
    table(
      ["File", "Taken for", "Why"],
      files.map(({ path, role, reason }) => [path, role, reason]),
    );
  return [table(["Taken for", "Files", "Such as"], rows), lazyDetails("Every file", each)];
}
