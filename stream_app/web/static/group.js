// One group: its forecast against its limit, the weather, and how past forecasts did.

import { action, address } from "./address.js";
import { getJson } from "./api.js";
import { loadChart, riskChart, weatherChart } from "./charts.js";
import { empty, html, isPhone, note, notice, say, show } from "./dom.js";
import { card, panel, tiles } from "./widgets.js";
import * as words from "./words.js";

const known = (value) => typeof value === "number";

export const groupView = ({ id }) => ({
  title: id,
  nodes: [card("group", id), card("past", "Past forecasts against what happened")],
  load: () => getJson("group", { group: id }),
  draw(group) {
    drawComing(group);
    drawPast(group);
  },
});

const chartDay = ({ date, clock_hours: hours, kwh, low, high, metered, ...rest }) => ({
  ...rest,
  ...{ date, hours, forecast: kwh, low, high, metered },
});

/** The hour likeliest to pass the limit. Among equals, or with no limit, the largest load. */
function worstHour(days) {
  const hours = days.flatMap((day) =>
    day.kwh.map((kw, at) => ({ day, at, kw, risk: day.over_limit_probability?.[at] ?? null })),
  );
  return hours.sort((a, b) => b.risk - a.risk || Math.abs(b.kw) - Math.abs(a.kw))[0];
}

/** The run of risky hours around the worst, and the kW that brings their band within the limit. */
function relief({ group, limit_kw: limit, risk_level: level }, { day, at, kw, risk }) {
  if (!(risk >= level)) return { group, date: day.date };
  let [first, last] = [at, at];
  while (day.over_limit_probability[first - 1] >= level) first--;
  while (day.over_limit_probability[last + 1] >= level) last++;
  const edge = (kw < 0 ? day.low : day.high).slice(first, last + 1).map(Math.abs);
  return {
    group,
    date: day.date,
    hours: `${day.clock_hours[first]}-${day.clock_hours[last] + 1}`,
    need_kw: Math.max(0.1, Math.ceil(10 * (Math.max(...edge) - limit)) / 10),
    direction: kw < 0 ? "increase" : "reduce",
  };
}

function drawComing(group) {
  const { coming, limit_kw: limit, risk_level: level, timezone } = group;
  if (!coming.length) return show("group-body", empty("This group has no standing forecast."));
  const worst = worstHour(coming);
  const { day, at, kw, risk } = worst;
  const days = coming.map(chartDay);
  const when = `${words.shortDate(day.date)}, ${words.clock(day.clock_hours[at])}`;
  const risky = coming
    .flatMap((each) => each.over_limit_probability ?? [])
    .filter((p) => p >= level);
  const warnings = [...new Set(coming.flatMap((each) => each.warnings))];
  const temperatures = coming.flatMap((each) => each.temperature_c ?? []).filter(known);
  say("group-about", `Forecast for ${words.longDate(day.date)} · ${timezone} time`);
  show(
    "group-controls",
    action("Its homes", address("homes", "", { group: group.group })),
    action("Plan an event", address("plan", "", relief(group, worst)), "primary"),
  );
  show(
    "group-body",
    warnings.length > 0 && notice(`${warnings.map(words.status).join(". ")}.`),
    tiles(
      limit === null
        ? ["Risk of overload", "No limit", "none is in the master data"]
        : ["Risk of overload", words.chance(risk), `worst on ${when}`, words.riskTone(risk)],
      [
        `Expected at ${words.clock(day.clock_hours[at])}`,
        words.power(kw),
        `80% band ${words.powerRange(day.low[at], day.high[at])}`,
      ],
      limit === null
        ? ["Expected energy", words.energy(words.sum(day.kwh)), "over the whole day"]
        : [
            "Limit",
            words.power(limit),
            `${words.counted(risky.length, "hour")} at a risk of ${words.percent(level)} or more`,
          ],
      ["Homes", words.count(day.homes), "in this forecast"],
    ),
    html(
      "div",
      { class: limit === null && !temperatures.length ? "" : "columns lead" },
      panel("Load", loadChart("The group's expected load", days, isPhone() ? 230 : 320, { limit })),
      html(
        "div",
        {},
        limit !== null && [html("h3", {}, "Chance of passing the limit"), riskChart(days, 130)],
        temperatures.length > 0 && [html("h3", {}, "Weather"), weatherChart(days, 150)],
      ),
    ),
  );
}

function drawPast({ past, limit_kw: limit }) {
  const hours = past
    .flatMap((day) =>
      (day.metered ?? []).map((kw, at) => ({
        kw,
        expected: day.kwh[at],
        low: day.low[at],
        high: day.high[at],
      })),
    )
    .filter(({ kw, expected }) => known(kw) && known(expected));
  if (!hours.length)
    return show("past-body", empty("No forecast day of this group has closed yet."));
  const share = (test) => hours.filter(test).length / hours.length;
  const error = words.sum(hours.map(({ kw, expected }) => Math.abs(kw - expected))) / hours.length;
  const over = hours.filter(({ kw }) => Math.abs(kw) > limit).length;
  const days = past.slice(isPhone() ? -3 : -7).map(chartDay);
  say(
    "past-about",
    [
      `Over ${words.counted(past.length, "day")}: mean error ${words.power(error)}`,
      `${words.percent(share(({ kw, low, high }) => low <= kw && kw <= high))} of hours inside the 80% band`,
      limit !== null && `${words.counted(over, "hour")} over the limit`,
    ]
      .filter(Boolean)
      .join(" · "),
  );
  show(
    "past-body",
    loadChart("The group's past forecasts and load", days, 240, { limit }),
    days.some((day) => day.temperature_c?.some(known)) && weatherChart(days, 110),
    note("Homes that were called or did not report are estimated from those that did."),
  );
}
