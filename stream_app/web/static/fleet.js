// The fleet's forecast against its recent load, with the groups at risk and the data's health.

import { action, address, given, remember } from "./address.js";
import { getJson } from "./api.js";
import { loadChart } from "./charts.js";
import { byId, empty, html, isPhone, loading, note, say, setOptions } from "./dom.js";
import { aboutGroups, groupTable } from "./groups.js";
import { healthFacts } from "./health.js";
import { shapeFigures } from "./shapes.js";
import { card, fill, panel, tiles } from "./widgets.js";
import * as words from "./words.js";

const MOST_DATES = 14;
const RISKIEST = 8;

export function fleetView({ query, refresh }) {
  let asked = given({ timezone: query.timezone, date: query.date });
  function choose(values) {
    asked = given(values);
    remember("fleet", asked);
    refresh();
  }
  const menu = (id, label, chosen) =>
    html("select", {
      ...{ id, "aria-label": label, hidden: "" },
      change: ({ target }) => choose(chosen(target.value)),
    });
  const controls = [
    menu("zone", "Time zone", (timezone) => ({ timezone })),
    menu("date", "Forecast date", (date) => ({ ...asked, date })),
  ];
  return {
    title: "Fleet",
    nodes: [
      card("fleet", "Fleet forecast", { controls }),
      card("risks", "Groups at risk", {
        controls: action("All groups", address("groups")),
        kind: "wide",
      }),
      card("health", "Data health", { about: "Open a count to see its meters", kind: "narrow" }),
      card("shapes", "Load shapes"),
    ],
    async load() {
      const [fleet, ranking, health] = await Promise.all([
        getJson("fleet", asked),
        getJson("groups", { limit: RISKIEST }),
        getJson("health"),
      ]);
      return { fleet, ranking, health, asked, coverage: fleet.coverage };
    },
    draw({ fleet, ranking, health }) {
      fill("fleet", [{ ...fleet, workers: null }, asked], () => forecast(fleet, asked));
      fill("shapes", [fleet.shapes, fleet.outlook?.homes], () => shapeFigures(fleet));
      say("risks-about", aboutGroups(ranking));
      fill("risks", ranking, () => groupTable(ranking.groups));
      fill("health", health, () => healthFacts(health, true));
    },
    isWaiting: ({ fleet }) => !fleet.outlook,
  };
}

function forecast(fleet, asked) {
  const { outlook } = fleet;
  drawMenus(fleet, asked);
  say("fleet-title", outlook ? title(outlook.date, fleet.today) : "Fleet forecast");
  say("fleet-about", outlook ? about(fleet, asked) : "");
  if (!outlook) return whyNothing(fleet);

  const days = outlook.days.map((day) => chartDay(day, outlook));
  const weekBefore = days.at(-8);
  const close = { ...days.at(-1), before: weekBefore && onHours(weekBefore, days.at(-1).hours) };
  const [recent, height] = isPhone() ? [days.slice(-4), 210] : [days.slice(-8), 250];
  return [
    headlines(outlook, knownHomes(fleet, asked), days),
    html(
      "div",
      { class: "columns outlook" },
      panel("Hour by hour", loadChart("The fleet's expected load", [close], height)),
      panel("With the days before", loadChart("The fleet's recent load", recent, height)),
    ),
    note(
      outlook.source === "group"
        ? "The forecast and its band are those of the group “all”, which learns from its own errors. "
        : "This is the plain sum of homes' forecasts, and its band assumes how far they err together. ",
      "Metered load is the mean of the homes that reported, scaled to the ",
      `${words.counted(outlook.homes, "home")} forecast.`,
    ),
  ];
}

const knownHomes = ({ homes, timezones }, { timezone }) =>
  timezone ? (timezones[timezone] ?? 0) : homes;

const onHours = (day, hours) => hours.map((hour) => day.metered?.[day.hours.indexOf(hour)]);

function title(date, today) {
  const name = { 0: "today, ", 1: "tomorrow, " }[words.daysBetween(today, date)] ?? "";
  return `Fleet forecast for ${name}${words.longDate(date)}`;
}

function about({ outlook, today, timezone, timezones }, asked) {
  const zones = Object.keys(timezones).length;
  return [
    `Method: ${Object.keys(outlook.methods).join(" and ")}`,
    zones > 1 && !asked.timezone
      ? `${zones} time zones, each on its own clock`
      : `${timezone} time`,
    outlook.date < today && "a past date",
    outlook.date === today && !asked.date && "a larger --horizon-days reaches tomorrow",
  ]
    .filter(Boolean)
    .join(" · ");
}

function whyNothing({ coverage, homes, dates }) {
  if (!coverage.complete) return loading("Waiting for the workers' homes…");
  if (Object.keys(dates).length) return empty("No home has a forecast for that date any more.");
  if (!homes) return empty("No readings yet. Forecasts appear once a whole day of them has come.");
  return empty(`Readings have come from ${words.counted(homes, "home")}, but no usable day yet.`);
}

function drawMenus({ dates, timezones, outlook }, asked) {
  const zones = Object.keys(timezones);
  setOptions(byId("zone"), [["", "All time zones"], ...zones.map((zone) => [zone, zone])]);
  byId("zone").value = asked.timezone ?? "";
  byId("zone").hidden = zones.length < 2 && !asked.timezone;

  const commonest = Object.keys(dates)
    .sort((a, b) => dates[b] - dates[a])
    .slice(0, MOST_DATES);
  const options = commonest.sort().map((date) => [date, words.shortDate(date)]);
  setOptions(byId("date"), [["", "Latest forecast"], ...options]);
  byId("date").value = asked.date ?? "";
  byId("date").hidden = options.length < 2 && !asked.date;
}

/** Leaves out what too few homes stand behind for scaling it up to mean much. */
function chartDay({ date, clock_hours: hours, metered, forecast }, { homes }) {
  const enough = (count) => 2 * count >= homes;
  return {
    date,
    hours,
    metered: metered?.kwh.map((kwh, at) => (enough(metered.reporting[at]) ? kwh : null)),
    remarks: metered?.reporting.map((count) => `${words.counted(count, "home")} reported`),
    ...(forecast &&
      enough(forecast.homes) && { forecast: forecast.kwh, low: forecast.low, high: forecast.high }),
  };
}

function headlines(outlook, homes, days) {
  const { hours, forecast = [0], low = [0], high = [0] } = days.at(-1);
  const extreme = (name, kw) => {
    const at = forecast.indexOf(kw);
    const band = `80% band ${words.powerRange(low[at], high[at])}`;
    return [`${name}, at ${words.clock(hours[at] ?? 0)}`, words.power(kw), band];
  };
  return tiles(
    ["Expected energy", words.energy(outlook.total_kwh), againstLastWeek(outlook, days.at(-8))],
    extreme("Peak", Math.max(...forecast)),
    extreme("Lowest", Math.min(...forecast)),
    ["Homes forecast", words.count(outlook.homes), `of ${words.count(homes)} known`],
  );
}

function againstLastWeek({ total_kwh: total }, before) {
  const then = before?.metered && !before.metered.includes(null) ? words.sum(before.metered) : 0;
  if (then <= 0 || total <= 0) return "over the whole day";
  const change = total / then - 1;
  const way = change < 0 ? "below" : "above";
  return `${words.percent(Math.abs(change))} ${way} ${words.shortDate(before.date)}`;
}
