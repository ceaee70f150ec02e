// How complete the data is, and how the workers are doing. Each count leads to its meters.

import { address } from "./address.js";
import { html, loading } from "./dom.js";
import { facts } from "./widgets.js";
import { count, counted, percent, shortDate, status, sum } from "./words.js";

const ENOUGH_HOURS = 0.98;
const OF_READINGS = ["no_readings", "missing_hours", "estimated_hours"];

/** With `brief`, it leaves out the workers and what no home has. */
export function healthFacts(health, brief) {
  const { coverage, counts, hours, date, readings_date: read, workers } = health;
  // Homes that have not been read yet would pass for homes that sent nothing.
  if (coverage.unread_homes) return loading("Reading the homes…");
  const tally = (code) =>
    (counts[code] > 0 || !brief) && [
      counts[code]
        ? html("a", { href: address("homes", "", { status: code }) }, status(code))
        : status(code),
      count(counts[code]),
      counts[code] > 0 && code !== "called",
    ];
  const received = hours.received / (hours.due || 1);
  const ofForecasts = Object.keys(counts).filter((code) => !OF_READINGS.includes(code));
  const warned = ofForecasts.map(tally).filter(Boolean);
  return [
    facts(`Readings of ${shortDate(read)}`, [
      hours.due > 0 && ["Hours received", percent(received), received < ENOUGH_HOURS],
      ...OF_READINGS.map(tally),
    ]),
    facts(`Forecasts for ${shortDate(date)}`, warned.length ? warned : [["With a warning", "0"]]),
    rejections(workers),
    !brief && workers.map(workerFacts),
  ];
}

function rejections(workers) {
  const rejected = new Map();
  for (const [reason, number] of workers.flatMap((worker) => Object.entries(worker.rejected))) {
    rejected.set(reason, (rejected.get(reason) ?? 0) + number);
  }
  return facts("Input since the workers started", [
    ["Rejected", count(sum([...rejected.values()])), rejected.size > 0],
    ...[...rejected]
      .sort((a, b) => b[1] - a[1])
      .map(([reason, number]) => [html("code", {}, reason), count(number)]),
  ]);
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
