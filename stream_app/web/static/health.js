// How complete the data is, and how the workers are doing.

import { html, show } from "./dom.js";
import { knownHomes } from "./fleet.js";
import { count, counted, percent, shortDate, sum, warning } from "./words.js";

const ENOUGH_HOURS = 0.98;

const facts = (title, rows) => [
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

const tally = (name, value) => [name, count(value), value > 0];

export function drawHealth(fleet, asked) {
  const { outlook, workers, warnings } = fleet;
  const homes = knownHomes(fleet, asked);
  const rejected = new Map();
  for (const [reason, number] of workers.flatMap((worker) => Object.entries(worker.rejected))) {
    rejected.set(reason, (rejected.get(reason) ?? 0) + number);
  }
  show(
    "health-body",
    outlook &&
      facts("Homes", [
        tally(`No forecast for ${shortDate(outlook.date)}`, Math.max(0, homes - outlook.homes)),
        ...Object.entries(warnings).map(([code, number]) => tally(warning(code), number)),
      ]),
    facts("Readings", [
      ...lastDay(outlook),
      tally("Rejected since the workers started", sum([...rejected.values()])),
      ...[...rejected]
        .sort((a, b) => b[1] - a[1])
        .map(([reason, number]) => [html("code", {}, reason), count(number)]),
    ]),
    workers.map(workerFacts),
  );
}

/** The newest day that most homes have closed. Those that have not are counted under "Homes". */
function lastDay(outlook) {
  const day = outlook?.days.findLast(({ metered }) => 2 * metered?.homes >= outlook.homes);
  if (!day) return [];
  const { homes, reporting, estimated_hours: estimated } = day.metered;
  const received = sum(reporting) / (reporting.length * homes);
  return [
    [`Hours received for ${shortDate(day.date)}`, percent(received), received < ENOUGH_HOURS],
    ["Of those, estimated", percent(estimated / (sum(reporting) || 1))],
  ];
}

function workerFacts({ url, partitions, homes, lag, skill, coverage }) {
  const error = `${percent(Math.abs(skill))} ${skill < 0 ? "higher" : "lower"}`;
  const holds = `${counted(partitions.length, "partition")}, ${counted(homes, "home")}`;
  return facts(`${url.replace(/^https?:\/\//, "")} · ${holds}`, [
    ["Messages waiting", count(lag)],
    skill !== null && ["Error against a seven-day mean", error, skill < 0],
    coverage !== null && ["Hours inside homes' 80% bands", percent(coverage)],
  ]);
}
