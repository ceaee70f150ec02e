// Keeps the page current, and asks for the token when the worker wants one.

import { access, getJson, hasToken, newestOnly, setToken } from "./api.js";
import { byId, empty, say, show } from "./dom.js";
import { drawFleet } from "./fleet.js";
import { drawHealth } from "./health.js";
import { startHome, suggestHome } from "./home.js";
import { drawShapes } from "./shapes.js";
import { followFleet, startTarget } from "./target.js";
import { shortfall } from "./words.js";

const REFRESH_MS = 15_000;
const RETRY_MS = 2_000;
const load = newestOnly();
let timer;
let shown;

function refresh() {
  clearTimeout(timer);
  const menus = { timezone: byId("zone").value, date: byId("date").value };
  const asked = Object.fromEntries(Object.entries(menus).filter(([, value]) => value));
  load(getJson("fleet", asked), (fleet) => draw(fleet, asked), fail);
}

function refreshIn(milliseconds) {
  timer = setTimeout(() => document.hidden || refresh(), milliseconds);
}

function setStatus(kind, text) {
  byId("status").className = `status ${kind}`;
  say("status", text);
}

function draw(fleet, asked) {
  const at = new Date().toLocaleTimeString("en-GB");
  // Drawing what has not changed would take away the tip that is being read.
  const picture = JSON.stringify([{ ...fleet, workers: null }, asked]);
  setLocked(false);
  if (picture !== shown?.picture) {
    drawFleet(fleet, asked);
    drawShapes(fleet);
  }
  shown = { at, picture };
  drawHealth(fleet, asked);
  followFleet(fleet);
  suggestHome(fleet);
  say("fault", "");
  say("partial", shortfall(fleet.coverage));
  const { complete } = fleet.coverage;
  setStatus(complete ? "good" : "warn", `${complete ? "Whole" : "Part of the"} fleet · ${at}`);
  refreshIn(complete && fleet.outlook ? REFRESH_MS : RETRY_MS);
}

function fail(error) {
  if (!byId("sign-in").hidden) return;
  setStatus("bad", "Not updating");
  say(
    "fault",
    `${error.message} ${shown ? `These figures are from ${shown.at}. ` : ""}Trying again.`,
  );
  for (const section of shown ? [] : ["fleet", "shapes", "health"]) {
    show(`${section}-body`, empty("Nothing to show yet."));
  }
  refreshIn(RETRY_MS);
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
byId("zone").addEventListener("change", () => {
  byId("date").value = "";
  refresh();
});
byId("date").addEventListener("change", refresh);
document.addEventListener("visibilitychange", () => document.hidden || refresh());

startHome();
startTarget();
refresh();
