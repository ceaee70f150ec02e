// Requests to the worker, with its bearer token.

import { sentence } from "./words.js";

const TOKEN = "shapecast-token";
const PATIENCE_MS = 120_000;

/** Fires "refused", with the worker's reason, when a request lacks the right token. */
export const access = new EventTarget();

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN, token);

/** Throws an Error whose message is fit to show. */
export async function request(route, query) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {};
  const url = `api/${route}?${new URLSearchParams(query)}`;
  const response = await fetch(url, { headers, signal: AbortSignal.timeout(PATIENCE_MS) }).catch(
    () => {
      throw new Error("The worker does not answer.");
    },
  );
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  const reason = sentence(body.error ?? `the worker answered with status ${response.status}`);
  if (response.status === 401) access.dispatchEvent(new CustomEvent("refused", { detail: reason }));
  throw new Error(reason);
}

export const getJson = async (route, query) => (await request(route, query)).json();

/** Makes a `load(fetching, draw, fail)` that ignores any answer but the newest request's. */
export function newestOnly() {
  let newest;
  return async (fetching, draw, fail) => {
    newest = fetching;
    try {
      const answer = await fetching;
      if (newest === fetching) draw(answer);
    } catch (error) {
      if (newest === fetching) fail(error);
    }
  };
}
