// The form that plans an event. Its values are kept in the address, and so can be shared.

import { given, remember } from "./address.js";
import { getJson, newestOnly } from "./api.js";
import { drawChoice } from "./choice.js";
import { empty, fault, html, loading, note, show } from "./dom.js";
import { card, field, menu } from "./widgets.js";
import { clock, dayAfter } from "./words.js";

const clockHours = (first) =>
  Array.from({ length: 24 }, (_, at) => [first + at, clock(first + at)]);

const input = (name, value, more) => html("input", { name, value: value ?? "", ...more });
const number = (name, value, min, more) =>
  input(name, value, { type: "number", min, step: "any", required: "", ...more });
const whole = (name, value, min, placeholder) =>
  input(name, value, { type: "number", min, placeholder });
const asPercent = (share, usual) => (share ? +(100 * share).toPrecision(12) : usual);

function inputs(query) {
  const [from, to] = (query.hours ?? "17-20").split("-");
  const units = [
    ["need_kwh", "kWh in all"],
    ["need_kw", "kW each hour"],
  ];
  const directions = ["reduce", "increase"].map((way) => [way, `${way} load`]);
  const sheds = [
    ["", "as assumed"],
    ["true", "from past events"],
  ];
  return [
    field("Group", input("group", query.group, { placeholder: "all", autocapitalize: "off" })),
    field("Date", input("date", query.date, { type: "date", required: "" })),
    field("From", menu({ name: "from" }, clockHours(0), from)),
    field("To", menu({ name: "to" }, clockHours(1), to)),
    field("Ask homes to", menu({ name: "direction" }, directions, query.direction)),
    field("Need", number("need", query.need_kw ?? query.need_kwh, 0.001)),
    field("Unit", menu({ name: "unit" }, units, query.need_kw && "need_kw")),
    field(
      "Confidence, %",
      number("confidence", asPercent(query.confidence, 90), 50, { max: 99.99 }),
    ),
    field("Assumed shed, %", number("shed", asPercent(query.shed, 20), 0.1, { max: 100 })),
    field("Take the shed", menu({ name: "learn_shed" }, sheds, query.learn_shed)),
    field("Hold back, %", number("hold_back", asPercent(query.hold_back, 0), 0, { max: 50 })),
    field("Rest days", whole("rest_days", query.rest_days, 0, "none")),
    field("Most calls a month", whole("max_calls_per_month", query.max_calls_per_month, 1, "any")),
  ];
}

function valuesOf(form) {
  const { from, to, need, unit, ...rest } = Object.fromEntries(new FormData(form));
  for (const name of ["confidence", "shed", "hold_back"]) {
    rest[name] = +(rest[name] / 100).toPrecision(12);
  }
  return given({ ...rest, group: rest.group.trim(), hours: `${from}-${to}`, [unit]: need });
}

/** Hours that do not run forwards end on the next day. */
function acrossMidnight({ date, hours, ...rest }) {
  const [from, to] = hours.split("-").map(Number);
  if (from < to) return { date, hours, ...rest };
  return { start: `${date}T${clock(from)}`, end: `${dayAfter(date)}T${clock(to)}`, ...rest };
}

export function planView({ query }) {
  const load = newestOnly();
  let site;

  function submit(event) {
    event.preventDefault();
    const values = valuesOf(form);
    const asked = { ...acrossMidnight(values), partial: site?.coverage.complete === false };
    const answer = (nodes) => form.isConnected && show("plan-body", nodes);
    remember("plan", values);
    answer(loading("Weighing every home…"));
    load(
      getJson("target", asked),
      (choice) => answer(drawChoice(choice, asked, site)),
      (error) => answer(fault(error.message)),
    );
  }

  /** Homes chosen for other values must not be announced as if they were for these. */
  function outdate() {
    load(Promise.resolve(), () => show("plan-body", empty("Choose homes to see the plan.")));
  }

  const choose = html("button", { class: "primary" }, "Choose homes");
  const form = html("form", { class: "fields", submit, input: outdate }, inputs(query), choose);
  const nodes = card("plan", "Plan an event", {
    about: "As few homes as reach the need, at the confidence you ask for",
    top: [
      form,
      note(
        "The shed is the share of its load that a called home gives. Homes held back are drawn ",
        "at random and not called, to compare the others with. Rest days lie between two calls.",
      ),
    ],
  });
  outdate();
  return {
    title: "Plan an event",
    nodes,
    async load() {
      const [fleet, { events: _, ...abilities }] = await Promise.all([
        getJson("fleet"),
        getJson("events"),
      ]);
      return { ...abilities, date: fleet.outlook?.date, coverage: fleet.coverage };
    },
    draw(answer) {
      site = answer;
      form.elements.date.value ||= answer.date ?? "";
    },
  };
}
