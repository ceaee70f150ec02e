// What every chart shares: its size, its axes, and the values under the pointer.

import { html, svg } from "./dom.js";
import { clock, figure, prefixFor } from "./words.js";

const MARGIN = { left: 46, right: 6, top: 24, bottom: 24 };

export const label = (x, y, anchor, text) => svg("text", { x, y, "text-anchor": anchor }, text);
export const rule = (kind, x1, y1, x2, y2) => svg("line", { class: kind, x1, y1, x2, y2 });
export const rect = (kind, x, y, width, height) =>
  svg("rect", { class: kind, x, y, width, height });
export const known = (value) => typeof value === "number";

/** `within` is how far into its column an hour is labelled. */
export function hourLabels(plot, hours, within = 0.5) {
  const every = [1, 3, 6, 12].find((gap) => gap * plot.step > 62) ?? 24;
  return hours.map(
    (hour, at) =>
      hour % every === 0 &&
      hour !== hours[at - 1] &&
      plot.x(at + within) + 12 < plot.right &&
      label(plot.x(at + within), plot.bottom + 17, "middle", clock(hour)),
  );
}

/**
 * A chart of equal columns, drawn at its true size so that its text stays legible.
 * `draw(plot)` gives its shapes, and `describe(column)` the lines of that column's tip.
 */
export function chart({ title, height, columns, draw, describe }) {
  const tip = html("div", { class: "tip", role: "status", hidden: "" });
  const image = svg("svg", { role: "img", "aria-label": title });
  const cursor = rule("cursor", 0, MARGIN.top, 0, height - MARGIN.bottom);
  const style = { height: `${height}px` };
  const box = html("div", { class: "chart", tabindex: 0, style }, image, tip);
  const plot = { left: MARGIN.left, top: MARGIN.top, bottom: height - MARGIN.bottom };
  plot.x = (column) => plot.left + column * plot.step;
  let pointed = -1;

  function point(column) {
    pointed = Math.max(0, Math.min(columns - 1, column));
    const x = plot.x(pointed + 0.5);
    tip.replaceChildren(
      ...describe(pointed)
        .filter(Boolean)
        .map((line) => html("div", {}, line)),
    );
    tip.hidden = false;
    const beside = x > box.clientWidth / 2 ? x - tip.offsetWidth - 10 : x + 10;
    tip.style.left = `${Math.max(0, Math.min(beside, box.clientWidth - tip.offsetWidth))}px`;
    cursor.setAttribute("transform", `translate(${x})`);
    image.append(cursor);
  }

  function leave() {
    tip.hidden = true;
    cursor.remove();
  }

  const follow = ({ clientX }) =>
    point(Math.floor((clientX - box.getBoundingClientRect().left - plot.left) / plot.step));
  box.addEventListener("pointermove", follow);
  box.addEventListener("pointerdown", follow);
  box.addEventListener("pointerleave", (event) => event.pointerType === "touch" || leave());
  box.addEventListener("blur", leave);
  box.addEventListener("keydown", ({ key }) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (step) point(pointed < 0 ? columns - 1 : pointed + step);
  });
  new ResizeObserver((_, observer) => {
    if (!box.isConnected) observer.disconnect();
    if (!box.clientWidth) return;
    plot.right = box.clientWidth - MARGIN.right;
    plot.step = (plot.right - plot.left) / columns;
    image.replaceChildren(...draw(plot).flat(Infinity).filter(Boolean));
  }).observe(box);
  return box;
}

/** A vertical axis in round steps that holds all these values: its scale and its shapes. */
export function axis(plot, values, unit, divisor = 1) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const rough = (most - least || 1) / Math.min(5, Math.ceil((plot.bottom - plot.top) / 36));
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((size) => size * decade >= rough * 0.999);
  const first = Math.floor(least / step);
  const last = Math.max(first + 1, Math.ceil(most / step));
  const y = (kw) => plot.bottom - ((kw / step - first) / (last - first)) * (plot.bottom - plot.top);
  const shapes = [label(plot.left - 8, plot.top - 12, "end", unit)];
  for (let tick = first; tick <= last; tick++) {
    const at = y(tick * step);
    shapes.push(rule(tick ? "grid" : "zero", plot.left, at, plot.right, at));
    shapes.push(label(plot.left - 8, at + 4, "end", figure((tick * step) / divisor)));
  }
  return [y, shapes];
}

/** One that holds zero and all these kW. */
export function powerAxis(plot, values) {
  const [prefix, divisor] = prefixFor(Math.max(0, ...values.map(Math.abs)));
  return axis(plot, [0, 0.004, ...values], `${prefix}W`, divisor);
}
