// The service's public API. Paths are relative, so the page also works under a proxy's prefix.
import { drawable } from "./axes.js";
import { saveFile } from "./dom.js";

const TOKEN_KEY = "polyad-token";
const RETRY_MILLISECONDS = 1000;
const UNREACHABLE = "The service does not answer. Is it still running?";

/** `problem` is the service's document, and has no status if the service did not answer. */
export class ApiError extends Error {
  constructor(problem) {
    super(problem.detail);
    this.problem = problem;
  }
}

export const isFinal = (work) => !["queued", "running"].includes(work.status);
export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;
export const forgetToken = () => sessionStorage.removeItem(TOKEN_KEY);
export const absolute = (path) => new URL(path, document.baseURI).href;

export function withQuery(path, query) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  const text = given.map((pair) => pair.map(encodeURIComponent).join("=")).join("&");
  return text ? `${path}?${text}` : path;
}

/** Keeps a choice in the view's address, so that a link shows the same. */
export function keepInAddress(query, name, value) {
  query.set(name, value);
  history.replaceState(null, "", `${location.hash.split("?")[0]}?${query}`);
}

// ---- The token, which is kept until the tab is closed ----

let asking;

/** Resolves to whether a token was entered. Requests that fail together share one dialog. */
function askForToken() {
  const dialog = document.getElementById("token-dialog");
  const input = document.getElementById("token");
  asking ??= new Promise((done) => {
    document.getElementById("token-refusal").hidden = !hasToken();
    dialog.returnValue = "";
    dialog.onclose = () => {
      if (dialog.returnValue) sessionStorage.setItem(TOKEN_KEY, input.value.trim());
      document.getElementById("forget-token").hidden = !hasToken();
      input.value = "";
      asking = undefined;
      done(Boolean(dialog.returnValue));
    };
    dialog.showModal();
  });
  return asking;
}

/** `attempt` takes the headers to send and gives a Response. */
async function authorised(attempt) {
  for (;;) {
    const token = sessionStorage.getItem(TOKEN_KEY);
    const reply = await attempt(token ? { Authorization: `Bearer ${token}` } : {}).catch(
      (error) => {
        throw error.name === "AbortError" ? error : new ApiError({ detail: UNREACHABLE });
      },
    );
    if (reply.ok) return reply;
    const fallback = { status: reply.status, detail: `The service answered ${reply.status}.` };
    const problem = { ...fallback, ...(await reply.json().catch(() => ({}))) };
    const isRenewed = token !== sessionStorage.getItem(TOKEN_KEY);
    if (reply.status !== 401 || !(isRenewed || (await askForToken()))) throw new ApiError(problem);
  }
}

// ---- Requests ----

function send(method, path, { body, signal } = {}) {
  const type = body && { "Content-Type": "application/json" };
  return authorised((headers) =>
    fetch(path, { method, headers: { ...headers, ...type }, body, signal })
  );
}

export const get = async (path, signal) => (await send("GET", path, { signal })).json();
export const post = async (path, value, signal) =>
  (await send("POST", path, { body: JSON.stringify(value), signal })).json();
export const patch = (path, value) => send("PATCH", path, { body: JSON.stringify(value) });
export const remove = (path) => send("DELETE", path);
export const getFile = async (path) => (await send("GET", path)).blob();

/** Saves it under the name that the service gives. */
export async function download(path) {
  const reply = await send("GET", path);
  const header = reply.headers.get("Content-Disposition") ?? "";
  const [, plain, encoded] = header.match(/filename="([^"]*)"(?:; filename\*=UTF-8''(.*))?/) ?? [];
  saveFile(await reply.blob(), encoded ? decodeURIComponent(encoded) : plain ?? "download");
}

/** Gives a function that gives a new signal and aborts its last, so no late reply is shown. */
export function latest(signal) {
  let current;
  signal.addEventListener("abort", () => current?.abort());
  return () => {
    current?.abort();
    current = new AbortController();
    if (signal.aborted) current.abort();
    return current.signal;
  };
}

/** Gives null for something that has been deleted. */
export function getIfPresent(path, signal) {
  return get(path, signal).catch((
    error,
  ) => (error.problem?.status === 404 ? null : Promise.reject(error)));
}

export function pause(milliseconds, signal) {
  return new Promise((done) => setTimeout(done, milliseconds)).then(() => signal.throwIfAborted());
}

/** Keeps asking while the service is away or busy, since work outlives a restart. */
export async function getPatiently(path, signal, onTrouble) {
  for (;;) {
    try {
      return await get(path, signal);
    } catch (error) {
      if (error.name === "AbortError" || error.problem?.status < 502) throw error;
      onTrouble?.();
      await pause(RETRY_MILLISECONDS, signal);
    }
  }
}

/** fetch does not report an upload's progress. */
export async function upload(path, body, query, signal, onProgress) {
  const reply = await authorised((headers) =>
    new Promise((done, reject) => {
      const request = new XMLHttpRequest();
      request.open("POST", withQuery(path, query));
      for (const pair of Object.entries(headers)) request.setRequestHeader(...pair);
      request.upload.onprogress = (event) => onProgress?.(event.loaded / event.total);
      request.onload = () => done(new Response(request.responseText, { status: request.status }));
      request.onerror = () => reject(new Error(UNREACHABLE));
      request.onabort = () => reject(signal.reason);
      signal.addEventListener("abort", () => request.abort());
      request.send(body);
    })
  );
  return reply.json();
}

let description;

/** openapi.json. */
export async function getDescription() {
  return (description ??= await get("openapi.json"));
}

/** Follows a $ref into the description, which must have been fetched. */
export function resolve(node) {
  if (!node?.$ref) return node;
  const { $ref, ...own } = node;
  return {
    ...resolve($ref.split("/").slice(1).reduce((part, name) => part[name], description)),
    ...own,
  };
}

/** A job's factors, with its `drawing`. */
export async function getModel(id, signal) {
  const [model, drawing] = await Promise.all(
    ["factors", "drawing"].map((part) => get(`v1/jobs/${id}/${part}`, signal)),
  );
  return drawable(model, drawing);
}
