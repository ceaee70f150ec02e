// Shows the view that the address names, keeps it current, and asks for the token if need be.
//
// A view is a function of `{ id, query, refresh }`. It gives its `title` and `nodes`, a `load()`
// that fetches and a `draw(answer)`. With `isWaiting(answer)` it can ask to be loaded again soon.

import { currentAddress } from "./address.js";
import { access, hasToken, newestOnly, setToken } from "./api.js";
import { byId, empty, say, show } from "./dom.js";
import { eventView } from "./event.js";
import { eventsView } from "./events.js";
import { fleetView } from "./fleet.js";
import { groupView } from "./group.js";
import { groupsView } from "./groups.js";
import { homeView } from "./home.js";
import { homesView } from "./homes.js";
import { planView } from "./plan.js";
import { shortfall } from "./words.js";

const REFRESH_MS = 15_000;
const RETRY_MS = 2_000;
const VIEWS = new Map([
  ["fleet", { tab: "fleet", all: fleetView }],
  ["groups", { tab: "groups", all: groupsView, one: groupView }],
  ["events", { tab: "events", all: eventsView, one: eventView }],
  ["plan", { tab: "events", all: planView }],
  ["homes", { tab: "homes", all: homesView, one: homeView }],
]);
const load = newestOnly();
let [view, timer, shown] = [];

function open() {
  const { view: name, id, query } = currentAddress();
  const { tab, all, one } = VIEWS.get(name) ?? VIEWS.get("fleet");
  view = ((id && one) || all)({ id, query, refresh });
  shown = undefined;
  document.title = `${view.title} · Shapecast`;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${tab}` ? "page" : null;
  }
  say("fault", "");
  say("partial", "");
  show("view", view.nodes);
  byId("view").focus({ preventScroll: true });
  scrollTo(0, 0);
  refresh();
}

function refresh() {
  clearTimeout(timer);
  load(view.load(), draw, fail);
}

function refreshIn(milliseconds) {
  timer = setTimeout(() => document.hidden || refresh(), milliseconds);
}

function setStatus(kind, text) {
  byId("status").className = `status ${kind}`;
  say("status", text);
}

function draw(answer) {
  const [at, picture] = [new Date().toLocaleTimeString("en-GB"), JSON.stringify(answer)];
  setLocked(false);
  if (picture !== shown?.picture) view.draw(answer);
  shown = { at, picture };
  const missing = answer.coverage ? shortfall(answer.coverage) : "";
  say("fault", "");
  say("partial", missing);
  setStatus(missing ? "warn" : "good", `${missing ? "Part of the fleet" : "Updated"} · ${at}`);
  refreshIn(missing || view.isWaiting?.(answer) ? RETRY_MS : REFRESH_MS);
}

function fail(error) {
  if (error.status === 401) return;
  setLocked(false);
  const isRefusal = error.status < 500;
  const age = shown ? ` These figures are from ${shown.at}.` : "";
  setStatus(isRefusal ? "warn" : "bad", "Not updating");
  say("fault", `${error.message}${age}${isRefusal ? "" : " Trying again."}`);
  for (const waiting of document.querySelectorAll(".first.loading")) {
    waiting.replaceWith(empty("Nothing to show."));
  }
  refreshIn(isRefusal ? REFRESH_MS : RETRY_MS);
}

function setLocked(locked) {
  byId("sign-in").hidden = !locked;
  for (const part of document.querySelectorAll("main, nav")) part.hidden = locked;
}

access.addEventListener("refused", ({ detail: reason }) => {
  setLocked(true);
  setStatus("warn", "Locked");
  say("sign-in-fault", hasToken() ? `That token was refused. ${reason}` : "");
  byId("token").focus();
});

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
  byId("token").value = "";
  refresh();
});
addEventListener("hashchange", open);
document.addEventListener("visibilitychange", () => document.hidden || refresh());

open();
