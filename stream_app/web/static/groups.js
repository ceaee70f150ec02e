// Groups of homes, ranked by their risk of overload.

import { given, linkTo, remember } from "./address.js";
import { getJson } from "./api.js";
import { empty, html, note, say } from "./dom.js";
import { badge, card, fill, searchBox, table } from "./widgets.js";
import { chance, clock, count, counted, percent, power, riskTone, shortDate } from "./words.js";

export function groupsView({ query, refresh }) {
  const asked = { contains: query.contains };
  function search(contains) {
    asked.contains = contains;
    remember("groups", asked);
    refresh();
  }
  const controls = searchBox("Part of a group's name", asked.contains, search);
  return {
    title: "Groups",
    nodes: card("groups", "Groups by risk of overload", { controls }),
    load: () => getJson("groups", given(asked)),
    draw(ranking) {
      const { groups, matching } = ranking;
      say("groups-about", aboutGroups(ranking));
      fill("groups", ranking, () => [
        groups.length || !asked.contains ? groupTable(groups) : empty("No group matches."),
        note(
          "Risk is the chance of passing the limit in the group's worst hour. ",
          groups.length < matching && `The first ${groups.length} are listed: search for others.`,
        ),
      ]);
    },
  };
}

export const aboutGroups = ({ matching, limited, at_risk: atRisk, risk_level: level }) =>
  limited
    ? `${count(atRisk)} of ${count(limited)} may pass their limit, with a chance of ${percent(level)} or more`
    : `${counted(matching, "group")}, none with a limit: give limits to shapecast master-data load`;

function loading({ kw, limit_kw: limit, probability }) {
  if (limit === null) return "";
  const share = Math.abs(kw) / limit;
  const bar = html("div", { style: { width: `${Math.min(100, 100 * share)}%` } });
  return html(
    "div",
    { class: "gauge" },
    html("div", { class: `share ${riskTone(probability)}` }, bar),
    `${Math.round(100 * share)}%`,
  );
}

function risk({ is_current: isCurrent, probability }) {
  if (!isCurrent) return "Out of date";
  return probability === null ? "No limit" : badge(chance(probability), riskTone(probability));
}

const COLUMNS = [
  ["Group", ({ group }) => linkTo("groups", group), "text"],
  ["Risk", risk],
  ["Worst hour", ({ date, hour }) => `${shortDate(date)}, ${clock(hour)}`],
  ["Expected then", ({ kw }) => power(kw), "extra"],
  ["Limit", ({ limit_kw: kw }) => kw !== null && power(kw), "extra"],
  ["Share of limit", loading, "extra"],
  ["Homes", ({ homes }) => count(homes), "extra"],
];

export const groupTable = (groups) =>
  groups.length
    ? table("Groups", COLUMNS, groups)
    : empty("No group has a forecast yet. Groups come from shapecast master-data load.");
