// The pieces that views are made of.

import { html, show } from "./dom.js";

const TYPING_MS = 200;

/** `name` gives the ids of the card, and of its -title, -about and -body. */
export const card = (name, title, { about = "", controls, top, kind = "" } = {}) =>
  html(
    "section",
    { id: name, class: `card ${kind}` },
    html(
      "header",
      {},
      html(
        "div",
        {},
        html("h2", { id: `${name}-title` }, title),
        html("p", { id: `${name}-about`, class: "quiet" }, about),
      ),
      html("div", { id: `${name}-controls`, class: "controls" }, controls),
    ),
    top,
    html("div", { id: `${name}-body` }, html("p", { class: "empty loading first" }, "Loading…")),
  );

/** Draws a card's body only if `data` changed: drawing takes away the tip that is being read. */
export function fill(name, data, draw) {
  const [body, picture] = [document.getElementById(`${name}-body`), JSON.stringify(data)];
  if (body.picture !== picture) show(body.id, draw());
  body.picture = picture;
}

export const panel = (title, ...children) => html("div", {}, html("h3", {}, title), children);

export const tiles = (...rows) =>
  html(
    "dl",
    { class: "tiles" },
    rows.map(([name, figure, about, tone = ""]) =>
      html(
        "div",
        {},
        html("dt", {}, name),
        html("dd", { class: `figure ${tone}` }, figure),
        html("dd", { class: "quiet" }, about),
      ),
    ),
  );

export const facts = (title, rows) => [
  html("h3", {}, title),
  html(
    "dl",
    { class: "facts" },
    rows
      .filter(Boolean)
      .map(([name, value, worrying]) =>
        html("div", {}, html("dt", {}, name), html("dd", { class: worrying ? "warn" : "" }, value)),
      ),
  ),
];

/** Each column is [heading, cell(row), classes]. A phone leaves out those of class `extra`. */
export function table(label, columns, rows, kind = "") {
  const line = (tag, content) =>
    html(
      "tr",
      {},
      columns.map((column) => html(tag, { class: column[2] ?? "" }, content(column))),
    );
  const head = line("th", ([heading]) => heading);
  const body = rows.map((row) => line("td", ([, cell]) => cell(row)));
  return html(
    "div",
    { class: `scroll ${kind}`, tabindex: 0, role: "region", "aria-label": label },
    html("table", {}, html("thead", {}, head), html("tbody", {}, body)),
  );
}

export const badge = (text, tone = "") => html("span", { class: `badge ${tone}` }, text);

export const field = (label, control) => html("label", {}, label, control);

export function menu(attributes, options, value) {
  const choices = options.map(([each, name]) => html("option", { value: each }, name));
  const select = html("select", attributes, choices);
  if (options.some(([each]) => `${each}` === `${value}`)) select.value = value;
  return select;
}

export function searchBox(label, value, search) {
  let timer;
  function input({ target }) {
    clearTimeout(timer);
    timer = setTimeout(() => target.isConnected && search(target.value), TYPING_MS);
  }
  const plain = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };
  const named = { "aria-label": label, placeholder: label };
  return html("input", { type: "search", value: value ?? "", input, ...plain, ...named });
}

/** A button that is disabled while its job runs, and says beside it why that failed. */
export function jobButton(text, job) {
  const problem = html("span", { class: "bad", role: "alert" });
  async function click({ target }) {
    [target.disabled, problem.textContent] = [true, ""];
    await job().catch((error) => problem.append(error.message));
    target.disabled = false;
  }
  return [problem, html("button", { type: "button", click }, text)];
}
