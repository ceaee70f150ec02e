// One event: its homes, its assessed result, and the way to cancel it.

import { address, linkTo } from "./address.js";
import { getJson, saveCsv } from "./api.js";
import { loadChart } from "./charts.js";
import { confirmAction, READ_ONLY } from "./confirm.js";
import { empty, html, isPhone, note, notice, say, show } from "./dom.js";
import { statusBadge } from "./events.js";
import { badge, card, jobButton, panel, tiles } from "./widgets.js";
import { count, counted, dateIn, energy, figure, percent, period, prefixFor } from "./words.js";

const TOO_MUCH = 422;

export function eventView({ id }) {
  const result = card("event", id);
  let assessed;

  /** It reads weeks of days, so it is asked for again only if it failed or the event changed. */
  async function assess(event) {
    if (assessed === JSON.stringify(event)) return;
    assessed = JSON.stringify(event);
    const nodes = await getJson("assessment", { event_id: id }).then(
      (assessment) => drawResult(assessment, event),
      (error) => {
        if (error.status !== TOO_MUCH) assessed = undefined;
        return empty(error.message);
      },
    );
    if (result.isConnected) show("event-body", nodes);
  }

  return {
    title: id,
    nodes: [result, card("called", "Homes")],
    async load() {
      const event = await getJson("event", { event_id: id });
      assess(event);
      return event;
    },
    draw,
  };
}

function draw(event) {
  const asked = `${counted(event.called, "home")} asked to ${event.direction} load`;
  const cancel = () =>
    confirmAction({
      title: `Cancel ${event.event_id}?`,
      about: [
        `${period(event)}, ${asked}. `,
        event.status === "upcoming"
          ? "It is withdrawn, and its homes are free for other events."
          : "Its result will be lost, and forecasts will take its days for usual ones.",
      ],
      verb: "Cancel the event",
      kind: "danger",
      route: "events/cancel",
      body: () => ({ event_id: event.event_id }),
      done: () => location.replace(address("events")),
    });
  say("event-about", `${period(event)} · ${asked}`);
  show(
    "event-controls",
    statusBadge(event),
    event.on_vtn && badge("Sent by OpenADR"),
    event.takes_actions ? html("button", { click: cancel }, "Cancel…") : note(READ_ONLY),
  );
  const list = (title, meters, all) =>
    all > 0 &&
    panel(
      `${title}: ${count(all)}${meters.length < all ? `, the first ${meters.length} listed` : ""}`,
      html(
        "ul",
        { class: "ids" },
        meters.map((meter) => html("li", {}, linkTo("homes", meter))),
      ),
    );
  show(
    "called-body",
    list("Called", event.meters, event.called),
    list("Held back for comparison", event.controls, event.held_back),
  );
}

/** A change in load: negative for less. It has a colour only if it can be told from nothing. */
function effectTile(name, effect, wanted) {
  if (!effect) return [name, "Unknown", "too few readings"];
  const ends = [-effect.high_kwh, -effect.low_kwh];
  const [prefix, divisor] = prefixFor(Math.max(...ends.map(Math.abs)));
  const signed = (kwh) => `${kwh < 0 ? "−" : "+"}${figure(Math.abs(kwh) / divisor)}`;
  const isClear = effect.verdict !== "unclear";
  return [
    isClear ? name : `${name}: unclear`,
    `${signed(-effect.reduction_kwh)} ${prefix}Wh`,
    `${percent(effect.confidence)} interval ${ends.map(signed).join(" to ")}`,
    !isClear ? "unclear" : wanted ? (effect.verdict === wanted ? "good" : "bad") : "",
  ];
}

function chartDays(hourly, timezone) {
  const byDate = Map.groupBy(hourly, ({ start }) => dateIn(start, timezone));
  return [...byDate].map(([date, hours]) => ({
    date,
    hours: hours.map((hour) => hour.clock_hour),
    metered: hours.map((hour) => hour.actual_kwh),
    forecast: hours.map((hour) => hour.expected_kwh),
    during: hours.map((hour) => (hour.phase === "during" ? 1 : null)),
  }));
}

function drawResult(assessment, { event_id: id, direction, timezone }) {
  const { estimate, before, after, hourly, comparison, called } = assessment;
  const warnings = assessment.warnings.map(({ message }) => notice(message));
  if (!estimate) return warnings;
  const names = { forecast: "Would have used", called: "The event" };
  const days = chartDays(hourly, timezone);
  const exporting = () => saveCsv("assessment", { event_id: id }, `result-${id}.csv`);
  return [
    html("p", { class: "verdict" }, assessment.summary),
    warnings,
    tiles(
      effectTile("During the event", estimate, direction === "reduce" ? "reduction" : "rise"),
      effectTile("Hours before", before),
      effectTile("Hours after", after),
      ["Homes assessed", count(estimate.homes), `of ${count(called)} called`],
    ),
    loadChart("The called homes' load", days, isPhone() ? 220 : 280, { names }),
    html(
      "div",
      { class: "foot" },
      note(
        `They used ${energy(estimate.actual_kwh)} against an estimated ${energy(estimate.expected_kwh)}, `,
        `judged from their usual days, ${counted(comparison.held_back.homes, "home")} held back `,
        `and ${count(comparison.matched.homes)} like them that were not called.`,
      ),
      jobButton("Export CSV", exporting),
    ),
  ];
}
