// One home's history, forecast and devices.

import { linkTo } from "./address.js";
import { getJson } from "./api.js";
import { deviceChart, heatChart } from "./home-charts.js";
import { empty, html, isPhone, note, notice, say, show } from "./dom.js";
import { loadChart } from "./charts.js";
import { badge, card, panel } from "./widgets.js";
import { energy, shortDate, status, sum } from "./words.js";

const HEAT_DAYS = 56;
const SPLITS = {
  habits: "Estimated from the total and each device's usual hours. No device is metered.",
  frobenius:
    "A fixed share of every hour for each device, so it cannot show when one runs. " +
    "Start the worker with --estimator habits for that.",
  sparse: "Load goes to the most powerful devices first, so it cannot show which ones run.",
};

export const homeView = ({ id }) => ({
  title: "Home",
  nodes: card("home", id),
  load: () => getJson("home", { meter_id: id }),
  draw,
});

function draw({ timezone, groups, enrolled, days }) {
  show(
    "home-controls",
    groups.map((group) => linkTo("groups", group)),
    !enrolled && badge("Not enrolled"),
  );
  if (!days.length) return show("home-body", empty("This meter has sent only gaps lately."));
  const next = days.find((day) => day.forecast);
  const closed = days.filter((day) => day.closed).slice(-HEAT_DAYS);
  const firstShown = Math.max(0, (next ? days.indexOf(next) : days.length) - (isPhone() ? 2 : 7));
  const wasCalled = closed.at(-1)?.called;
  const warnings = next?.forecast.warnings.filter((code) => !wasCalled || code !== "stale_data");
  const split = next?.forecast.pld;
  say(
    "home-about",
    [next && describe(next.forecast), `${timezone} time`].filter(Boolean).join(" · "),
  );
  show(
    "home-body",
    !next && notice("No forecast yet: that takes a closed day with most of its hours."),
    warnings?.length > 0 && notice(`${warnings.map(status).join(". ")}.`),
    loadChart("The home's hourly load", days.slice(firstShown).map(chartDay), 240),
    days.some((day) => day.called) &&
      note("Days on which the home was called are left out of its forecasts, on purpose."),
    html(
      "div",
      { class: "columns" },
      split &&
        panel(
          `${split.estimator === "frobenius" ? "Fixed shares by device" : "Devices"} on ${shortDate(next.date)}`,
          deviceChart(next.clock_hours, split),
          note(SPLITS[split.estimator]),
        ),
      closed.length > 0 && panel("History", heatChart(closed)),
    ),
  );
}

const describe = ({ date, kwh, method }) =>
  `${energy(sum(kwh))} expected on ${shortDate(date)} · method: ${method}`;

const chartDay = ({ date, clock_hours: hours, kwh, estimated, outliers, called, forecast }) => ({
  date,
  hours,
  called,
  // An outlier is marked, not plotted: it would flatten every other hour.
  metered: kwh.map((value, at) => (outliers.includes(at) ? null : value)),
  outlier: kwh.map((value, at) => (outliers.includes(at) ? value : null)),
  remarks: hours.map((_, at) => estimated.includes(at) && "Estimated by the head-end"),
  forecast: forecast?.kwh,
  low: forecast?.quantiles["0.1"],
  high: forecast?.quantiles["0.9"],
  likeliest: forecast?.shape?.kwh,
});
