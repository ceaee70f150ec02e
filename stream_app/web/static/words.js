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

export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replace(/\.?$/, ".");

const WARNINGS = {
  short_history: "Under a week of history",
  filled_hours: "Gaps filled in the last day",
  stale_data: "Last day missing or left out",
  flat_meter: "Flat readings",
};

export const warning = (code) => WARNINGS[code] ?? code;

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
