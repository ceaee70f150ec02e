// Builds elements. Strings only ever become text nodes or attribute values.

export const byId = (id) => document.getElementById(id);

export const isPhone = () => innerWidth <= 680;

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") Object.assign(node.style, value);
    else if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...present(children));
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const show = (id, ...children) => byId(id).replaceChildren(...present(children));

/** Sets an element's text, and hides the element while there is none. */
export function say(id, text) {
  // Setting the same text again would have a screen reader repeat it.
  if (byId(id).textContent !== text) byId(id).textContent = text;
  byId(id).hidden = !text;
}

export const empty = (text) => html("p", { class: "empty" }, text);
export const loading = (text) => html("p", { class: "empty loading" }, text);
export const notice = (text) => html("p", { class: "notice" }, text);
export const fault = (text) => html("p", { class: "notice bad", role: "alert" }, text);
export const note = (...children) => html("p", { class: "quiet" }, children);

export const legend = (entries) =>
  html(
    "ul",
    { class: "legend" },
    entries
      .filter(Boolean)
      .map(([kind, name]) => html("li", {}, html("span", { class: `key ${kind}` }), name)),
  );

/** Gives a menu these [value, name] options. One that has them already is left open and alone. */
export function setOptions(select, options) {
  const current = [...select.options].map((option) => [option.value, option.text]);
  if (JSON.stringify(current) === JSON.stringify(options)) return;
  select.replaceChildren(...options.map(([value, name]) => html("option", { value }, name)));
}
