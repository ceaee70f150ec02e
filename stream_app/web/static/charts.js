// The charts: load over days, a day's devices, and a home's weeks.

import { legend, svg } from "./dom.js";
import { chart, label, powerAxis, rule } from "./frame.js";
import { clock, energy, monthDay, power, powerRange, shortDate, sum, weekday } from "./words.js";

const DEVICE_COLOURS = 8;
const CURVES = ["metered", "forecast", "low", "high", "likeliest", "before"];

const known = (value) => typeof value === "number";
const rect = (kind, x, y, width, height) => svg("rect", { class: kind, x, y, width, height });

/** The runs of consecutive columns that have a value. */
function runs(values) {
  const found = [];
  values.forEach((value, at) => {
    if (known(value) && !known(values[at - 1])) found.push([]);
    if (known(value)) found.at(-1).push(at);
  });
  return found;
}

const hourLabels = (plot, hours) =>
  hours.map(
    (hour, at) =>
      hour % (plot.step > 22 ? 3 : 6) === 0 &&
      hour !== hours[at - 1] &&
      label(plot.x(at + 0.5), plot.bottom + 17, "middle", clock(hour)),
  );

function dayMarks(plot, days) {
  let first = 0;
  return days.map((day, index) => {
    const [left, width] = [plot.x(first), day.hours.length * plot.step];
    const span = (kind) => rect(kind, left, plot.top, width, plot.bottom - plot.top);
    const name = width > 90 ? shortDate(day.date) : weekday(day.date);
    first += day.hours.length;
    return [
      day.forecast && span("ahead"),
      day.called && span("called"),
      index > 0 && rule("grid", left, plot.top, left, plot.bottom + 6),
      (width > 48 || (days.length - index) % 2 === 1) &&
        label(left + width / 2, plot.bottom + 17, "middle", name),
    ];
  });
}

/** Each day has a `date`, its clock `hours`, any of CURVES, and perhaps `remarks` by hour. */
export function loadChart(title, days, height) {
  const points = days.flatMap((day) =>
    day.hours.map((hour, at) => ({
      when: `${shortDate(day.date)}, ${clock(hour)}`,
      remark: day.remarks?.[at],
      ...Object.fromEntries(CURVES.map((name) => [name, day[name]?.[at]])),
    })),
  );
  const curve = (name) => points.map((point) => point[name]);
  const has = (name) => curve(name).some(known);

  function draw(plot) {
    const [y, axis] = powerAxis(plot, CURVES.flatMap(curve).filter(known));
    const trace = (name, run) =>
      run.map((at) => `${plot.x(at + 0.5).toFixed(1)},${y(points[at][name]).toFixed(1)}`).join("L");
    const path = (kind, pieces) => svg("path", { class: kind, d: pieces.join("") });
    // The empty stroke at the end of each run draws a lone hour as a dot.
    const line = (name) =>
      path(
        name,
        runs(curve(name)).map((run) => `M${trace(name, run)}h0`),
      );
    const band = runs(curve("low")).map(
      (run) => `M${trace("high", run)}L${trace("low", [...run].reverse())}Z`,
    );
    return [
      days.length === 1 ? hourLabels(plot, days[0].hours) : dayMarks(plot, days),
      axis,
      path("band", band),
      ["before", "likeliest", "metered", "forecast"].map(line),
    ];
  }

  function describe(at) {
    const { when, remark, metered, forecast, low, high, likeliest, before } = points[at];
    return [
      when,
      known(metered) && `Metered ${power(metered)}`,
      known(forecast) && `Expected ${power(forecast)}`,
      known(low) && `80% band ${powerRange(low, high)}`,
      known(likeliest) && `Likeliest day ${power(likeliest)}`,
      known(before) && `A week before ${power(before)}`,
      !known(metered) && !known(forecast) && "No reading",
      remark,
    ];
  }

  return [
    chart({ title, height, columns: points.length, draw, describe }),
    legend([
      has("metered") && ["metered", "Metered"],
      has("forecast") && ["forecast", "Expected"],
      has("low") && ["band", "80% band"],
      has("likeliest") && ["likeliest", "Likeliest day"],
      has("before") && ["before", "A week before"],
      days.some((day) => day.called) && ["called", "Event day"],
    ]),
  ];
}

/** Stacked bars from a forecast's `pld`. What is exported stacks downwards. */
export function deviceChart(hours, { devices, kwh }) {
  const colour = (device) => `device device-${device % DEVICE_COLOURS}`;

  function draw(plot) {
    const ends = kwh.flatMap((row) => [1, -1].map((sign) => sum(row.filter((v) => v * sign > 0))));
    const [y, axis] = powerAxis(plot, ends);
    const bars = kwh.map((row, at) => {
      const reached = { up: 0, down: 0 };
      return row.map((value, device) => {
        const way = value < 0 ? "down" : "up";
        const [from, to] = [y(reached[way]), y((reached[way] += value))];
        const [top, size] = [Math.min(from, to), Math.abs(from - to)];
        return rect(colour(device), plot.x(at + 0.1), top, plot.step * 0.8, size);
      });
    });
    return [axis, hourLabels(plot, hours), bars];
  }

  const describe = (at) => [
    clock(hours[at]),
    ...devices.map((name, device) => `${name} ${power(kwh[at][device])}`),
  ];
  return [
    chart({ title: "Expected load by device", height: 230, columns: hours.length, draw, describe }),
    legend(
      devices.map((name, device) => [
        colour(device),
        `${name} ${energy(sum(kwh.map((row) => row[device])))}`,
      ]),
    ),
  ];
}

/** A column for each day and a row for each hour, darker where the load was higher. */
export function heatChart(days) {
  const values = days.flatMap((day) => day.kwh);
  const sizes = values
    .filter(known)
    .map(Math.abs)
    .sort((a, b) => a - b);
  const full = sizes[Math.floor(sizes.length * 0.99)] || 1;

  function draw(plot) {
    const tall = (plot.bottom - plot.top) / 24;
    const cells = days.map((day, column) =>
      day.kwh.map((kwh, at) => {
        const kind = !known(kwh) ? "hole" : kwh < 0 ? "heat export" : "heat";
        const cell = rect(
          kind,
          plot.x(column),
          plot.top + day.clock_hours[at] * tall,
          plot.step,
          tall,
        );
        if (known(kwh)) cell.setAttribute("opacity", Math.min(1, 0.04 + Math.abs(kwh) / full));
        return cell;
      }),
    );
    const every = Math.ceil(70 / plot.step);
    return [
      cells,
      [0, 6, 12, 18, 24].map((hour) =>
        label(plot.left - 6, plot.top + hour * tall + 4, "end", clock(hour)),
      ),
      days.map(
        (day, column) =>
          column % every === 0 &&
          plot.x(column) + 50 < plot.right &&
          label(plot.x(column), plot.bottom + 17, "start", monthDay(day.date)),
      ),
    ];
  }

  function describe(column) {
    const { date, kwh, estimated, called } = days[column];
    const read = kwh.filter(known);
    return [
      shortDate(date),
      `${energy(sum(read))} in ${read.length} of ${kwh.length} hours`,
      estimated.length && `${estimated.length} estimated`,
      called && "Event day",
    ];
  }

  return [
    chart({ title: "Load by day and hour", height: 230, columns: days.length, draw, describe }),
    legend([
      ["heat", `${power(full)} or more`],
      values.some((kwh) => kwh < 0) && ["heat export", "Export"],
      !values.every(known) && ["hole", "No reading"],
    ]),
  ];
}
