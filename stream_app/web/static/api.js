// Requests to the worker, with its bearer tokens.

import { html } from "./dom.js";
import { sentence } from "./words.js";

const TOKEN = "shapecast-token";
const PATIENCE_MS = 120_000;
const KEEP_FILE_MS = 60_000;

/** Fires "refused", with the worker's reason, when a request to read lacks the right token. */
export const access = new EventTarget();

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN, token);

const bearer = (token) => (token ? { Authorization: `Bearer ${token}` } : {});

/** Throws an Error whose message is fit to show, with the answer's `status` and `body`. */
async function send(url, options) {
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(PATIENCE_MS) }).catch(
    () => {
      throw new Error("The worker does not answer.");
    },
  );
  if (response.ok) return response;
  const { status } = response;
  const body = await response.json().catch(() => ({}));
  const reason = sentence(body.error ?? `the worker answered with status ${status}`);
  throw Object.assign(new Error(reason), { status, body });
}

const get = (route, query = {}) =>
  send(`api/${route}?${new URLSearchParams(query)}`, {
    headers: bearer(sessionStorage.getItem(TOKEN)),
  }).catch((error) => {
    if (error.status === 401) {
      access.dispatchEvent(new CustomEvent("refused", { detail: error.message }));
    }
    throw error;
  });

export const getJson = async (route, query) => (await get(route, query)).json();

export async function post(route, document, token) {
  const headers = { ...bearer(token), "Content-Type": "application/json" };
  const body = JSON.stringify(document);
  return (await send(`api/${route}`, { method: "POST", headers, body })).json();
}

/** Fetched, not linked to, since a link cannot carry the token. */
export async function saveCsv(route, query, name) {
  const response = await get(route, { ...query, format: "csv" });
  const href = URL.createObjectURL(await response.blob());
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_FILE_MS);
}

/** Makes a `load(fetching, draw, fail)` that ignores any answer but the newest request's. */
export function newestOnly() {
  let newest;
  return (fetching, draw, fail) => {
    newest = fetching;
    fetching.then(
      (answer) => newest === fetching && draw(answer),
      (error) => newest === fetching && fail(error),
    );
  };
}
