// The events that stand, newest first.

import { action, address, linkTo } from "./address.js";
import { getJson } from "./api.js";
import { empty, show } from "./dom.js";
import { badge, card, table } from "./widgets.js";
import { count, period } from "./words.js";

const STATUSES = { upcoming: ["Upcoming", "warn"], running: ["Running", "bad"], ended: ["Ended"] };

export const statusBadge = ({ status }) => badge(...STATUSES[status]);

const COLUMNS = [
  ["Event", (event) => linkTo("events", event.event_id), "text"],
  ["When", period, "text wraps"],
  ["Asked to", ({ direction }) => `${direction} load`, "text extra"],
  ["Called", ({ called }) => count(called)],
  ["Held back", ({ held_back: held }) => count(held), "extra"],
  ["Status", statusBadge, "extra"],
];

export const eventsView = () => ({
  title: "Events",
  nodes: card("events", "Events", {
    about: "Times when homes are asked to use less, or more. Open one for its result.",
    controls: action("Plan an event", address("plan"), "primary"),
  }),
  load: () => getJson("events"),
  draw: ({ events }) =>
    show("events-body", events.length ? table("Events", COLUMNS, events) : empty("No events yet.")),
});
