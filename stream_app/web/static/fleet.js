// The fleet's forecast against its recent load.

import { loadChart } from "./charts.js";
import { byId, empty, html, isPhone, loading, note, say, setOptions, show, tiles } from "./dom.js";
import * as words from "./words.js";

const MOST_DATES = 14;

export function drawFleet(fleet, asked) {
  const { outlook } = fleet;
  drawMenus(fleet, asked);
  say("fleet-title", outlook ? title(outlook.date, fleet.today) : "Fleet forecast");
  say("fleet-about", outlook ? about(fleet, asked) : "");
  if (!outlook) return show("fleet-body", whyNothing(fleet));

  const days = outlook.days.map((day) => chartDay(day, outlook));
  const weekBefore = days.at(-8);
  const close = { ...days.at(-1), before: weekBefore && onHours(weekBefore, days.at(-1).hours) };
  show(
    "fleet-body",
    headlines(outlook, knownHomes(fleet, asked), days),
    html(
      "div",
      { class: "columns outlook" },
      html(
        "div",
        {},
        html("h3", {}, "Hour by hour"),
        loadChart("The fleet's expected load", [close], isPhone() ? 230 : 270),
      ),
      html(
        "div",
        {},
        html("h3", {}, "With the days before"),
        loadChart(
          "The fleet's recent load",
          days.slice(isPhone() ? -4 : -8),
          isPhone() ? 190 : 270,
        ),
      ),
    ),
    note(
      "The band allows for the errors that homes share, as on a cold day. Metered load is the mean ",
      `of the homes that reported, scaled to the ${words.counted(outlook.homes, "home")} forecast.`,
    ),
  );
}

export const knownHomes = ({ homes, timezones }, { timezone }) =>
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
