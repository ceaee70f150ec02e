// One home's history, forecast and devices.

import { getJson, newestOnly } from "./api.js";
import { deviceChart, heatChart, loadChart } from "./charts.js";
import { byId, empty, fault, html, isPhone, loading, note, notice, say, show } from "./dom.js";
import { energy, percent, shortDate, sum, warning } from "./words.js";

const HEAT_DAYS = 56;
const load = newestOnly();
let opened = false;

export function startHome() {
  byId("home-form").addEventListener("submit", (event) => {
    event.preventDefault();
    openHome(byId("meter").value);
  });
}

/** Shows some home, so that the section is not blank until the operator knows an id. */
export function suggestHome({ some_meters: [meter] }) {
  if (meter && !opened && !byId("meter").value) openHome(meter);
}

export function openHome(meter) {
  opened = true;
  say("home-title", meter);
  say("home-about", "");
  // Holding the height keeps the page from jumping while the next home loads.
  const waiting = loading("Loading…");
  waiting.style.minHeight = `${byId("home-body").offsetHeight}px`;
  show("home-body", waiting);
  load(getJson("home", { meter_id: meter }), drawHome, (error) =>
    show("home-body", fault(error.message)),
  );
}

function drawHome({ timezone, days }) {
  if (!days.length) return show("home-body", empty("This meter has sent only gaps lately."));
  const next = days.find((day) => day.forecast);
  const closed = days.filter((day) => day.closed).slice(-HEAT_DAYS);
  const firstShown = Math.max(0, (next ? days.indexOf(next) : days.length) - (isPhone() ? 2 : 7));
  say(
    "home-about",
    [next && describe(next.forecast), `${timezone} time`].filter(Boolean).join(" · "),
  );
  show(
    "home-body",
    !next && notice("No forecast yet: that takes a closed day with most of its hours."),
    next?.forecast.warnings.length > 0 &&
      notice(`${next.forecast.warnings.map(warning).join(". ")}.`),
    loadChart("The home's hourly load", days.slice(firstShown).map(chartDay), 240),
    html(
      "div",
      { class: "columns" },
      next &&
        html(
          "div",
          {},
          html("h3", {}, `Devices on ${shortDate(next.date)}`),
          deviceChart(next.clock_hours, next.forecast.pld),
          note(
            `Estimated from the total by the ${next.forecast.pld.estimator} method, not metered.`,
          ),
        ),
      closed.length > 0 && html("div", {}, html("h3", {}, "History"), heatChart(closed)),
    ),
  );
}

function describe({ date, kwh, method, shape }) {
  const shapes = shape?.clusters.map(
    (cluster, at) => `#${cluster} (${percent(shape.probabilities[at])})`,
  );
  const expected = `${energy(sum(kwh))} expected on ${shortDate(date)} · method: ${method}`;
  return shapes ? `${expected} · shapes ${shapes.join(", ")}` : expected;
}

const chartDay = ({ date, clock_hours: hours, kwh, estimated, called, forecast }) => ({
  date,
  hours,
  called,
  metered: kwh,
  remarks: hours.map((_, at) => estimated.includes(at) && "Estimated by the head-end"),
  forecast: forecast?.kwh,
  low: forecast?.quantiles["0.1"],
  high: forecast?.quantiles["0.9"],
  likeliest: forecast?.shape?.kwh,
});
