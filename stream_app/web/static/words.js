// Numbers, dates and codes as an operator reads them.

export const sum = (values) => values.reduce((total, value) => total + value, 0);

export const count = (value) => value.toLocaleString("en");

export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

export const figure = (value) =>
  (value || 0).toLocaleString(
    "en",
    Math.abs(value) >= 100 || Math.abs(value) < 1
      ? { maximumFractionDigits: Math.abs(value) < 1 ? 3 : 0 }
      : { maximumSignificantDigits: 3 },
  );

/** Never rounds to none or to all what is neither. */
export function percent(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  if (share > 0.999 && share < 1) return ">99.9%";
  return share.toLocaleString("en", { style: "percent", maximumFractionDigits: 1 });
}

/** A forecast's probability, which is never exact and never certain. */
export const chance = (p) => (p < 0.01 ? "<1%" : p > 0.99 ? ">99%" : `${Math.round(100 * p)}%`);

export const riskTone = (p) => (p >= 0.5 ? "bad" : p >= 0.1 ? "warn" : "");

/** The prefix that suits a value given in kW or kWh, and what to divide by. */
export function prefixFor(kilo) {
  const size = Math.abs(kilo);
  return size >= 1e6 ? ["G", 1e6] : size >= 1e3 ? ["M", 1e3] : ["k", 1];
}

export function power(kw, like = kw) {
  const [prefix, divisor] = prefixFor(like);
  return `${figure(kw / divisor)} ${prefix}W`;
}

export const energy = (kwh) => `${power(kwh)}h`;

export const powerRange = (low, high) => `${figure(low / prefixFor(high)[1])} to ${power(high)}`;

export const clock = (hour) => `${String(hour).padStart(2, "0")}:00`;

// Dates are on the homes' calendars, so the browser's own zone must not move them.
const dated = (parts) => (date) =>
  new Date(date).toLocaleDateString("en-GB", { timeZone: "UTC", ...parts }).replace(",", "");

export const longDate = dated({ weekday: "long", day: "numeric", month: "long", year: "numeric" });
export const shortDate = dated({ weekday: "short", day: "numeric", month: "short" });
export const weekday = dated({ weekday: "short", day: "numeric" });
export const monthDay = dated({ day: "numeric", month: "short" });
export const daysBetween = (from, to) => (new Date(to) - new Date(from)) / 86_400_000;

export const dayAfter = (date) => new Date(+new Date(date) + 86_400_000).toISOString().slice(0, 10);

/** The date of an instant in a zone, as YYYY-MM-DD. */
export const dateIn = (instant, timeZone) =>
  new Date(instant).toLocaleDateString("sv", { timeZone });

/** When an event or a plan runs. */
export function period({ date, hours, start, end, timezone: timeZone = "UTC" }) {
  if (date) return `${shortDate(date)}, ${hours.split("-").map(clock).join(" to ")}`;
  const time = (at) => new Date(at).toLocaleTimeString("en-GB", { timeZone, timeStyle: "short" });
  return [start, end].map((at) => `${shortDate(dateIn(at, timeZone))}, ${time(at)}`).join(" to ");
}

export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replace(/\.?$/, ".");

const STATUSES = new Map(
  Object.entries({
    no_readings: "Nothing received, or day still open",
    missing_hours: "Some hours missing",
    estimated_hours: "Some hours estimated",
    no_forecast: "No forecast",
    short_history: "Under a week of history",
    filled_hours: "Gaps filled in the last day",
    stale_data: "Last day missing",
    flat_meter: "Flat readings",
    outlier: "Implausible reading left out this week",
    no_weather: "Forecast without its weather",
    missing_members: "Some homes have no forecast, and are taken to be like the rest",
    mixed_timezones: "Homes in other time zones are taken to be like the rest",
    called: "Called the day before",
  }),
);

/** A forecast's warning, or another status of a home. */
export const status = (code) => STATUSES.get(code) ?? code;

/** What an answer leaves out, or "" if it covers every home. */
export function shortfall({ missing_partitions: missing, partitions, unread_homes: unread }) {
  const lost = `${missing.length} of ${counted(partitions, "partition")} (${missing.join(", ")})`;
  return [
    missing.length && `Homes on ${lost} are left out: their worker is starting, moving or down.`,
    unread && `Still reading ${counted(unread, "home")} from storage; totals leave them out.`,
  ]
    .filter(Boolean)
    .join(" ");
}
