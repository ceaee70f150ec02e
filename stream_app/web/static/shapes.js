// The model's prototypes, and the share of homes expected to follow each.

import { empty, html, notice, say, svg } from "./dom.js";
import { clock, counted, percent, shortDate } from "./words.js";

export function shapeFigures({ shapes, outlook }) {
  if (!shapes) {
    say("shapes-about", "");
    return empty(
      "No model yet, so each home is forecast from its own recent mean. " +
        "Run shapecast recluster to train one.",
    );
  }
  const shares =
    outlook && `, and the share of homes expected to follow each on ${shortDate(outlook.date)}`;
  say("shapes-about", `The typical shapes that model ${shapes.model_id} found${shares || ""}`);
  const others = (outlook?.homes ?? 0) - shapes.homes;
  return [
    others > 0 &&
      notice(
        `Not counted: ${counted(others, "home")} forecast before this model came. ` +
          "Each takes it up when its next day closes.",
      ),
    shapes.prototypes.map((curves, period) => {
      const [hours, homes] = [curves[0].length, shapes.predicted[period]];
      const commonestFirst = [...curves.keys()].sort((a, b) => homes[b] - homes[a]);
      return [
        html("h3", {}, `${clock(period * hours)} to ${clock((period + 1) * hours)}`),
        html(
          "div",
          { class: "prototypes" },
          commonestFirst.map((cluster) =>
            prototype(cluster, curves[cluster], homes[cluster], shapes.homes),
          ),
        ),
      ];
    }),
  ];
}

function prototype(cluster, curve, homes, total) {
  const [least, most] = [Math.min(0, ...curve), Math.max(0, ...curve)];
  const y = (value) => (96 - (92 * (value - least)) / (most - least || 1)).toFixed(1);
  const values = curve.length > 1 ? curve : [curve[0], curve[0]];
  const line = values
    .map((value, at) => `${(100 * at) / (values.length - 1)},${y(value)}`)
    .join("L");
  const share = total ? homes / total : 0;
  return html(
    "figure",
    {
      class: total && !homes ? "unused" : "",
      title: `Cluster ${cluster}: ${counted(homes, "home")}`,
    },
    html("figcaption", {}, total ? percent(share) : ""),
    svg(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true" },
      svg("path", { class: "band", d: `M0,${y(0)}L${line}L100,${y(0)}Z` }),
      svg("path", { class: "forecast", d: `M${line}` }),
    ),
    html("div", { class: "share" }, html("div", { style: { width: `${100 * share}%` } })),
  );
}
