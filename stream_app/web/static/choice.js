// The homes chosen for an event, to export or to announce.

import { address, linkTo } from "./address.js";
import { saveCsv } from "./api.js";
import { confirmAction, READ_ONLY } from "./confirm.js";
import { html, note, notice } from "./dom.js";
import { field, jobButton, table, tiles } from "./widgets.js";
import * as words from "./words.js";

const EVENT_FIELDS = [
  "date",
  "hours",
  "start",
  "end",
  "timezone",
  "direction",
  "meters",
  "controls",
];

export function drawChoice(choice, asked, site) {
  const takesActions = site?.takes_actions !== false;
  const { meters, controls, homes, coverage } = choice;
  const name = nameFor(choice);
  const exporting = () => saveCsv("target", asked, `homes-${name}.csv`);
  const announcing = { class: "primary", click: () => announce(choice, name, site?.has_vtn) };
  return [
    !coverage.complete && notice(words.shortfall(coverage)),
    choice.warnings.map(({ message }) => notice(message)),
    headlines(choice),
    html("p", {}, choice.summary),
    note(choice.assumption),
    meters.length > 0 && [
      table("Chosen homes", columns(choice), homes, "short"),
      html(
        "div",
        { class: "foot" },
        note(
          homes.length < meters.length + controls.length && "The CSV has the homes not listed. ",
          !takesActions && READ_ONLY,
        ),
        html(
          "div",
          { class: "controls" },
          jobButton("Export CSV", exporting),
          takesActions && html("button", announcing, "Announce…"),
        ),
      ),
    ],
  ];
}

function nameFor({ group, date, hours, start, timezone }) {
  const when = date ? `${date}-${hours.split("-")[0]}h` : words.dateIn(start, timezone);
  return group === "all" ? when : `${group.split("/").at(-1)}-${when}`;
}

function headlines(choice) {
  const { meters, controls, need_kw: kw } = choice;
  const change = choice.direction === "reduce" ? "reduction" : "rise";
  // A need in kW is `need_kwh` spread over the hours, and so is all that is compared with it.
  const amount = (kwh) => (kw ? words.power((kwh * kw) / choice.need_kwh) : words.energy(kwh));
  const need = `${amount(choice.need_kwh)}${kw ? " in every hour" : ""}`;
  return tiles(
    [
      "Homes to call",
      words.count(meters.length),
      controls.length ? `and ${words.count(controls.length)} held back` : "none held back",
    ],
    [`Expected ${change}`, amount(choice.expected_kwh), words.period(choice)],
    [
      `Assured ${change}`,
      amount(choice.assured_kwh),
      `at ${words.percent(choice.confidence)} confidence`,
    ],
    [
      "Chance of meeting the need",
      words.chance(choice.probability),
      `of ${need}`,
      choice.met ? "" : "bad",
    ],
  );
}

function columns({ direction, just_called: justCalled }) {
  const status = (home) => (code) =>
    words.status(code === "stale_data" && justCalled.includes(home.meter_id) ? "called" : code);
  return [
    ["Meter", (home) => linkTo("homes", home.meter_id), "text"],
    [
      direction === "reduce" ? "Reduction, kWh" : "Rise, kWh",
      (home) => (home.role === "control" ? "Held back" : home.expected_kwh.toFixed(2)),
    ],
    ["Forecast load, kWh", (home) => home.load_kwh.toFixed(2), "extra"],
    ["Its typical error, kWh", (home) => home.spread_kwh.toFixed(2), "extra"],
    ["Likely peak", (home) => words.clock(home.peak_hour), "extra"],
    ["Notes", (home) => home.warnings.map(status(home)).join(", "), "text extra"],
  ];
}

/** Sends the very homes that were shown, whatever has been forecast since. */
function announce(choice, name, hasVtn) {
  const event = Object.fromEntries(EVENT_FIELDS.map((each) => [each, choice[each]]));
  const id = html("input", { name: "id", value: name, required: "", maxlength: 128 });
  confirmAction({
    title: "Announce this event?",
    about: [
      `${words.counted(choice.meters.length, "home")} will be asked to ${choice.direction} load `,
      `on ${words.period(choice)}.`,
      hasVtn
        ? " They are called through the OpenADR server."
        : " The event goes on the events topic: this worker calls no home itself.",
      !choice.met && " They cannot assure the need.",
    ],
    inputs: field("Event id", id),
    verb: "Announce",
    route: "events",
    body: () => ({ ...event, event_id: id.value.trim() }),
    done: (answer) => location.assign(address("events", answer.event_id)),
  });
}
