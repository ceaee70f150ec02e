// The form that chooses homes for an event, and its export.

import { getJson, newestOnly, request } from "./api.js";
import { byId, fault, html, loading, note, notice, setOptions, show, tiles } from "./dom.js";
import { openHome } from "./home.js";
import * as words from "./words.js";

const KEEP_FILE_MS = 60_000;
const form = byId("target-form");
const fields = form.elements;
const load = newestOnly();
let dateIsOwn = false;
let fleetIsPartial = false;

export function startTarget() {
  const hours = (first) =>
    Array.from({ length: 24 }, (_, at) => [`${first + at}`, words.clock(first + at)]);
  setOptions(fields.from, hours(0));
  setOptions(fields.to, hours(1));
  [fields.from.value, fields.to.value] = [17, 20];
  fields.date.addEventListener("input", () => {
    dateIsOwn = true;
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    choose();
  });
}

export function followFleet({ outlook, coverage }) {
  if (outlook && !dateIsOwn) fields.date.value = outlook.date;
  fleetIsPartial = !coverage.complete;
}

function choose() {
  const query = {
    date: fields.date.value,
    hours: `${fields.from.value}-${fields.to.value}`,
    need_kwh: fields.need.value,
    confidence: fields.confidence.value / 100,
    shed: fields.shed.value / 100,
    partial: fleetIsPartial,
  };
  show("target-body", loading("Weighing every home…"));
  load(
    getJson("target", query),
    (choice) => drawChoice(choice, { ...query, partial: !choice.coverage.complete }),
    (error) => show("target-body", fault(error.message)),
  );
}

function drawChoice(choice, query) {
  const { meters, homes, coverage } = choice;
  const listed =
    homes.length < meters.length ? ` The first ${homes.length} are listed; the CSV has all.` : "";
  const hours = choice.hours.split("-").map(words.clock).join(" to ");
  const exporting = (event) => saveCsv(query, event.target);
  show(
    "target-body",
    !coverage.complete && notice(words.shortfall(coverage)),
    !choice.met && notice(choice.summary),
    tiles(
      [
        "Homes to call",
        words.count(meters.length),
        `of ${words.count(choice.considered)} considered`,
      ],
      [
        "Expected reduction",
        words.energy(choice.expected_kwh),
        `${words.weekday(choice.date)}, ${hours}`,
      ],
      [
        "Assured reduction",
        words.energy(choice.assured_kwh),
        `at ${words.percent(choice.confidence)} confidence`,
      ],
      [
        "Chance of the need",
        words.percent(Math.min(choice.probability, 0.9999)),
        `of ${words.energy(choice.need_kwh)}`,
      ],
    ),
    html(
      "div",
      { class: "exporting" },
      note(choice.assumption, listed),
      homes.length > 0 && html("button", { click: exporting }, "Export CSV"),
    ),
    html("p", { id: "export-fault", class: "notice bad", role: "alert", hidden: "" }),
    homes.length > 0 && table(homes),
  );
}

function meterLink(meter) {
  function click() {
    openHome(meter);
    byId("home").scrollIntoView();
  }
  return html("button", { class: "link", title: meter, click }, meter);
}

const COLUMNS = {
  Meter: (home) => meterLink(home.meter_id),
  "Reduction, kWh": (home) => home.expected_kwh.toFixed(2),
  "Load, kWh": (home) => `${home.load_kwh.toFixed(2)} ± ${home.spread_kwh.toFixed(2)}`,
  Regularity: (home) => home.regularity.toFixed(2),
  Peak: (home) => words.clock(home.peak_hour),
  Shape: (home) =>
    home.cluster !== null && `#${home.cluster} (${Math.round(100 * home.cluster_probability)}%)`,
  Warnings: (home) => home.warnings.map(words.warning).join(", "),
};

const table = (homes) =>
  html(
    "div",
    { class: "scroll", tabindex: 0, role: "region", "aria-label": "Chosen homes" },
    html(
      "table",
      {},
      html(
        "thead",
        {},
        html(
          "tr",
          {},
          Object.keys(COLUMNS).map((name) => html("th", {}, name)),
        ),
      ),
      html(
        "tbody",
        {},
        homes.map((home) =>
          html(
            "tr",
            {},
            Object.values(COLUMNS).map((cell) => html("td", {}, cell(home))),
          ),
        ),
      ),
    ),
  );

/** Fetched, not linked to, since a link cannot carry the token. */
async function saveCsv(query, button) {
  const problem = byId("export-fault");
  [button.disabled, problem.hidden] = [true, true];
  try {
    const response = await request("target", { ...query, format: "csv" });
    const href = URL.createObjectURL(await response.blob());
    html("a", { href, download: `homes-${query.date}-${query.hours}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEEP_FILE_MS);
  } catch (error) {
    [problem.textContent, problem.hidden] = [error.message, false];
  }
  button.disabled = false;
}
