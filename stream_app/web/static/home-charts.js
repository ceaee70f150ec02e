// A home's charts: a day's devices, and its weeks.

import { legend } from "./dom.js";
import { chart, hourLabels, known, label, powerAxis, rect } from "./frame.js";
import { clock, counted, energy, monthDay, power, shortDate, sum } from "./words.js";

const DEVICE_COLOURS = 8;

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
  const plausible = (day) => day.kwh.filter((_, at) => !day.outliers.includes(at));
  const values = days.flatMap(plausible);
  const sizes = values
    .filter(known)
    .map(Math.abs)
    .sort((a, b) => a - b);
  const full = sizes[Math.floor(sizes.length * 0.99)] || 1;

  function draw(plot) {
    const tall = (plot.bottom - plot.top) / 24;
    const cells = days.map((day, column) =>
      day.kwh.map((kwh, at) => {
        const load = !known(kwh) ? "hole" : kwh < 0 ? "heat export" : "heat";
        const kind = day.outliers.includes(at) ? "outlier" : load;
        const cell = rect(
          kind,
          plot.x(column),
          plot.top + day.clock_hours[at] * tall,
          plot.step,
          tall,
        );
        if (kind.startsWith("heat")) {
          cell.setAttribute("opacity", Math.min(1, 0.04 + Math.abs(kwh) / full));
        }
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
    const { date, kwh, estimated, outliers, called } = days[column];
    const read = plausible(days[column]).filter(known);
    return [
      shortDate(date),
      `${energy(sum(read))} in ${read.length} of ${kwh.length} hours`,
      estimated.length && `${estimated.length} estimated`,
      outliers.length && `${counted(outliers.length, "implausible hour")} left out`,
      called && "Event day",
    ];
  }

  return [
    chart({ title: "Load by day and hour", height: 230, columns: days.length, draw, describe }),
    legend([
      ["heat", `${power(full)} or more`],
      values.some((kwh) => kwh < 0) && ["heat export", "Export"],
      !values.every(known) && ["hole", "No reading"],
      days.some((day) => day.outliers.length) && ["outlier", "Implausible, left out"],
    ]),
  ];
}
