// Finds meters: by part of an id, by group, or as those behind a count of the data's health.

import { action, address, given, linkTo, remember } from "./address.js";
import { getJson } from "./api.js";
import { empty, html, note, say } from "./dom.js";
import { healthFacts } from "./health.js";
import { card, fill, searchBox } from "./widgets.js";
import { counted, status } from "./words.js";

export function homesView({ query, refresh }) {
  const asked = { contains: query.contains, status: query.status, group: query.group };
  let { after } = query;
  function search(contains) {
    [asked.contains, after] = [contains, ""];
    remember("homes", asked);
    refresh();
  }
  const title = [
    asked.group ? `Homes in ${asked.group}` : "Homes",
    asked.status && status(asked.status),
  ]
    .filter(Boolean)
    .join(": ");
  const controls = [
    searchBox("Part of a meter id", asked.contains, search),
    (asked.status || asked.group) && action("All homes", address("homes")),
  ];

  const list = ({ meters, more }) => [
    meters.length
      ? html(
          "ul",
          { class: "ids" },
          meters.map((meter) => html("li", {}, linkTo("homes", meter))),
        )
      : empty("No meter matches."),
    more &&
      html(
        "div",
        { class: "foot" },
        note(`${meters.length} are shown, in order of id.`),
        action("Next", address("homes", "", { ...asked, after: meters.at(-1) })),
      ),
  ];

  return {
    title: "Homes",
    nodes: [
      card("homes", title, { controls, kind: "wide" }),
      card("health", "Data health", { about: "Open a count to see its meters", kind: "narrow" }),
    ],
    async load() {
      const asking = [getJson("meters", given({ ...asked, after })), getJson("health")];
      const [found, health] = await Promise.all(asking);
      return { found, health, coverage: health.coverage };
    },
    draw({ found, health }) {
      say("homes-about", counted(found.matching, "meter"));
      fill("homes", found, () => list(found));
      fill("health", health, () => healthFacts(health));
    },
  };
}
