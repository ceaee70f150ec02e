// Each view's address. It is all in the fragment, so no meter id reaches a proxy's log.

import { html } from "./dom.js";

/** Leaves out what is blank. */
export const given = (values) =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value || value === 0));

export function address(view, id = "", query = {}) {
  const search = `${new URLSearchParams(given(query))}`;
  return `#/${view}${id && `/${encodeURIComponent(id)}`}${search && `?${search}`}`;
}

export function currentAddress() {
  const [, view, id, search] = location.hash.match(/^#?\/?([^/?]*)\/?([^?]*)\??(.*)$/);
  const query = Object.fromEntries(new URLSearchParams(search));
  try {
    return { view, id: decodeURIComponent(id), query };
  } catch {
    return { view, id, query };
  }
}

/** Keeps a filter in the address without adding to the browser's history. */
export const remember = (view, query) => history.replaceState(null, "", address(view, "", query));

export const linkTo = (view, id) => html("a", { href: address(view, id), class: "id" }, id);

export const action = (text, href, kind = "") => html("a", { href, class: `button ${kind}` }, text);
