// Charts over hours: load, the chance of an overload, and the weather.
//
// Each takes days. A day has a `date`, its clock `hours`, and curves with a value for each hour.

import { legend, svg } from "./dom.js";
import { axis, chart, hourLabels, known, label, powerAxis, rect, rule } from "./frame.js";
import * as words from "./words.js";

const LINES = ["before", "likeliest", "forecast", "metered"];
const NAMES = {
  metered: "Metered",
  forecast: "Expected",
  likeliest: "Likeliest day",
  before: "A week before",
  called: "Event day",
};

const curveOf = (days, name) => days.flatMap((day) => day.hours.map((_, at) => day[name]?.[at]));

const times = (days) =>
  days.flatMap(({ date, hours }) =>
    hours.map((hour) => `${words.shortDate(date)}, ${words.clock(hour)}`),
  );

/** The runs of consecutive columns that have a value. */
function runs(values) {
  const found = [];
  values.forEach((value, at) => {
    if (known(value) && !known(values[at - 1])) found.push([]);
    if (known(value)) found.at(-1).push(at);
  });
  return found;
}

const trace = (plot, y, values, run) =>
  run.map((at) => `${plot.x(at + 0.5).toFixed(1)},${y(values[at]).toFixed(1)}`).join("L");

const path = (kind, pieces) => svg("path", { class: kind, d: pieces.join("") });

// The empty stroke at the end of each run draws a lone hour as a dot.
const line = (kind, plot, y, values) =>
  path(
    kind,
    runs(values).map((run) => `M${trace(plot, y, values, run)}h0`),
  );

const area = (kind, plot, y, low, high) =>
  path(
    kind,
    runs(low).map(
      (run) => `M${trace(plot, y, high, run)}L${trace(plot, y, low, run.toReversed())}Z`,
    ),
  );

const shade = (kind, plot, first, columns) =>
  rect(kind, plot.x(first), plot.top, columns * plot.step, plot.bottom - plot.top);

function timeAxis(plot, days) {
  const hours = days.flatMap((day) => day.hours);
  // An event is shaded from the start of its first hour, so that is where the label belongs.
  if (hours.length <= 30) return hourLabels(plot, hours, days[0].during ? 0 : 0.5);
  let first = 0;
  return days.map((day, index) => {
    const [left, width] = [plot.x(first), day.hours.length * plot.step];
    const name = width > 90 ? words.shortDate(day.date) : words.weekday(day.date);
    const span = (kind) => shade(kind, plot, first - day.hours.length, day.hours.length);
    first += day.hours.length;
    return [
      day.forecast && !day.metered?.some(known) && span("ahead"),
      day.called && span("called"),
      index > 0 && rule("grid", left, plot.top, left, plot.bottom + 6),
      (width > 48 || (days.length - index) % 2 === 1) &&
        label(left + width / 2, plot.bottom + 17, "middle", name),
    ];
  });
}

/** Curves: any of LINES, a band from `low` to `high`, `outlier`, `during` an event, `remarks`. */
export function loadChart(title, days, height, { limit = null, names: own } = {}) {
  const names = { ...NAMES, ...own };
  const curve = Object.fromEntries(
    [...LINES, "low", "high", "outlier", "during", "remarks"].map((name) => [
      name,
      curveOf(days, name),
    ]),
  );
  const has = (name) => curve[name].some(known);
  const values = [...LINES, "low", "high"].flatMap((name) => curve[name]).filter(known);
  // A limit holds in both directions, but is drawn only in those that the load comes near.
  const reaches = (kw) => values.some((value) => value / kw > (kw > 0 ? 0.2 : 0.5));
  const limits = limit ? [limit, -limit].filter(reaches) : [];
  const when = times(days);

  function draw(plot) {
    const [y, ticks] = powerAxis(plot, [...values, ...limits]);
    const marker = (at) => `M${plot.x(at + 0.5) - 5},${plot.top}h10l-5,9Z`;
    return [
      timeAxis(plot, days),
      runs(curve.during).map((run) => shade("called", plot, run[0], run.length)),
      ticks,
      area("band", plot, y, curve.low, curve.high),
      limits.map((kw) => rule("limit", plot.left, y(kw), plot.right, y(kw))),
      LINES.map((name) => line(name, plot, y, curve[name])),
      has("outlier") && path("outlier", runs(curve.outlier).flat().map(marker)),
    ];
  }

  function describe(at) {
    const value = (name) =>
      known(curve[name][at]) && `${names[name]} ${words.power(curve[name][at])}`;
    const lines = [
      ...["metered", "forecast"].map(value),
      known(curve.low[at]) && `80% band ${words.powerRange(curve.low[at], curve.high[at])}`,
      ...["likeliest", "before"].map(value),
      known(curve.outlier[at]) && `Read as ${words.energy(curve.outlier[at])}: implausible`,
    ];
    return [when[at], ...lines, !lines.some(Boolean) && "No reading", curve.remarks[at]];
  }

  const key = (name) => has(name) && [name, names[name]];
  return [
    chart({ title, height, columns: when.length, draw, describe }),
    legend([
      ...["metered", "forecast"].map(key),
      has("low") && ["band", "80% band"],
      ...["likeliest", "before"].map(key),
      limits.length > 0 && ["limit", "Limit"],
      has("outlier") && ["outlier", "Implausible, left out"],
      (has("during") || days.some((day) => day.called)) && ["called", names.called],
    ]),
  ];
}

export function riskChart(days, height) {
  const [risks, when] = [curveOf(days, "over_limit_probability"), times(days)];

  function draw(plot) {
    const [y, ticks] = axis(plot, [0, 1], "%", 0.01);
    const bar = (p, at) =>
      p > 0 &&
      rect(`risk ${words.riskTone(p)}`, plot.x(at + 0.1), y(p), plot.step * 0.8, y(0) - y(p));
    return [timeAxis(plot, days), ticks, risks.map(bar)];
  }

  const describe = (at) => [when[at], known(risks[at]) && words.chance(risks[at])];
  return chart({
    title: "Chance of passing the limit",
    height,
    columns: when.length,
    draw,
    describe,
  });
}

/** Sunshine has no axis of its own: the chart's height is full sun. */
export function weatherChart(days, height) {
  const FULL_SUN = 1000;
  const [degrees, sun] = ["temperature_c", "irradiance_wm2"].map((name) => curveOf(days, name));
  const when = times(days);

  function draw(plot) {
    const [y, ticks] = axis(plot, degrees.filter(known), "°C");
    const light = (wm2) => plot.bottom - Math.min(1, wm2 / FULL_SUN) * (plot.bottom - plot.top);
    const ground = sun.map((wm2) => (known(wm2) ? 0 : null));
    return [
      timeAxis(plot, days),
      ticks,
      area("sun", plot, light, ground, sun),
      line("temperature", plot, y, degrees),
    ];
  }

  const describe = (at) => [
    when[at],
    known(degrees[at]) ? `${degrees[at].toFixed(1)} °C` : "No temperature",
    known(sun[at]) && `Sunshine ${Math.round(sun[at])} W/m²`,
  ];
  return [
    chart({ title: "The weather forecast", height, columns: when.length, draw, describe }),
    legend([["temperature", "Temperature"], sun.some(known) && ["sun", "Sunshine"]]),
  ];
}
