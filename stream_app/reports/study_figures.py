"""The paper's figures, drawn from a study."""

from typing import TYPE_CHECKING, Any

import numpy as np

from core.arrays import HOURS
from stream_app.reports.page import Html
from stream_app.reports.plots import COLOURS, INK, plot

if TYPE_CHECKING:
    from core.evaluation.study.clusters import ClusterStudy, EntropyStudy
    from core.evaluation.study.contest import Contest
    from core.evaluation.study.devices import Bounds, PldStudy

CLUSTERINGS = {"dtw": "DTW k-medoids", "k_means": "K-means", "gaussian_mixture": "Gaussian mixture"}
RIVALS = {
    "recency_regression": "A: regression with recency",
    "additive_splines": "B: additive splines",
    "support_vectors": "C: support vectors",
    "two_networks": "D: two networks",
}
_CLOCK = range(0, HOURS, 6)


def prototypes(study: "ClusterStudy") -> Html:
    columns = min(5, len(study.clusters))
    rows = -(-len(study.clusters) // columns)

    def draw(grid: Any) -> None:
        for axes, cluster in zip(grid.flat, study.clusters, strict=False):
            axes.plot(cluster.members.T, color=COLOURS[0], alpha=0.25, linewidth=0.7)
            axes.plot(cluster.prototype, color=INK, linewidth=2)
            axes.set(title=f"{cluster.share:.0%} of days", xticks=_CLOCK)
        for axes in grid.flat[len(study.clusters) :]:
            axes.set_axis_off()
        _label_edges(grid, "Hour", "Share of the day")

    caption = "Each DTW prototype (black) with some of its members."
    return plot(draw, caption, rows=rows, columns=columns, height=2 * rows, squeeze=False)


def quality(study: "ClusterStudy") -> Html:
    titles = ("WC (lower is better)", "WB (higher is better)", "WCBCR (lower is better)")

    def draw(row: Any) -> None:
        for name, curve in study.methods.items():
            for axes, values in zip(row, (curve.wc, curve.wb, curve.wcbcr), strict=True):
                (line,) = axes.plot(study.cluster_counts, values, ".-", label=CLUSTERINGS[name])
            at_knee = curve.wcbcr[study.cluster_counts.index(curve.knee)]
            row[2].plot(curve.knee, at_knee, "o", color=line.get_color(), mfc="none", ms=10)
        for axes, title in zip(row, titles, strict=True):
            axes.set(title=title, xlabel="Clusters, K")
        if all(value > 0 for curve in study.methods.values() for value in curve.wcbcr):
            row[2].set_yscale("log")
        row[0].legend()

    return plot(draw, "Cluster quality, all measured by DTW. Rings mark the knees.", columns=3)


def entropy(study: "EntropyStudy") -> Html:
    def draw(row: Any) -> None:
        for axes, colour, (name, values) in zip(row, COLOURS, study.by_home.items(), strict=False):
            axes.hist(values, np.linspace(0, 1, 21), color=colour, edgecolor="white")
            axes.axvline(study.mean[name], color=INK, linestyle="--")
            axes.set(title=f"{CLUSTERINGS[name]}: mean {study.mean[name]:.2f}", xlabel="Entropy")
        row[0].set_ylabel("Homes")
        row[0].yaxis.get_major_locator().set_params(integer=True)

    caption = f"Each home's entropy over {study.days} days, with {study.clusters} clusters."
    return plot(draw, caption, columns=3, height=2.4, sharey=True)


def forecasts(contest: "Contest") -> Html:
    def draw(grid: Any) -> None:
        panels = zip(grid.flat, contest.examples, strict=True)
        for axes, example in panels:
            for colour, (name, label) in zip(COLOURS[1:], RIVALS.items(), strict=False):
                axes.plot(example.forecasts[name], color=colour, linewidth=1, label=label)
            axes.plot(example.forecasts["dtw_markov"], linewidth=2.2, label="DTW-Markov")
            axes.plot(example.actual, color=INK, linewidth=2.2, label="What happened")
            axes.set(title=f"{100 * example.level:.0f}th percentile", xticks=_CLOCK)
        _label_edges(grid, "Hour", "kWh")
        legend = axes.get_legend_handles_labels()
        axes.figure.legend(*legend, loc="outside upper center", ncols=3)

    caption = "Four test days, by their rank in DTW-Markov's error: from good to bad."
    return plot(draw, caption, rows=2, columns=2, height=5)


def heat_maps(study: "PldStudy") -> Html:
    def draw(grid: Any) -> None:
        for column, (kind, day) in zip(grid.T, study.example_days.items(), strict=True):
            column[0].bar(range(HOURS), day)
            column[0].set(title=kind.replace("_", " ").capitalize(), ylabel="kWh", xticks=_CLOCK)
            most = max(np.abs(split.kwh[kind]).max() for split in study.estimators.values())
            for axes, (name, split) in zip(column[1:], study.estimators.items(), strict=True):
                image = axes.imshow(split.kwh[kind].T, "Blues", vmin=0, vmax=most, aspect="auto")
                axes.set_yticks(range(len(split.devices)), split.devices)
                axes.set_title(name.capitalize())
                axes.grid(False)
            column[-1].set_xlabel("Hour")
            axes.figure.colorbar(image, ax=column, label="kWh", aspect=40)

    devices = sum(len(split.devices) for split in study.estimators.values())
    caption = "Two of the fleet's days, and each estimator's energy by device and hour."
    rows = 1 + len(study.estimators)
    return plot(draw, caption, rows=rows, columns=2, height=3 + devices / 4.5, sharex=True)


def bound_cdfs(bounds: "Bounds") -> Html:
    def draw(row: Any) -> None:
        for axes, curves in zip(row, bounds.by_alpha, strict=True):
            axes.plot(bounds.errors, curves.lower_cdf, label="Lower bound")
            axes.plot(bounds.errors, curves.upper_cdf, label="Upper bound")
            axes.axvline(bounds.load_error, color=INK, linestyle=":", label="The load's error")
            axes.set(title=f"alpha = {curves.alpha:g}", xlabel="Relative error")
        row[0].set_ylabel("CDF")
        row[-1].legend(loc="center right")

    caption = (
        "The bounds on one forecast's Frobenius PLD error. They close on the load's own error as "
        "alpha falls, but only because the devices are then assumed to keep to the estimate."
    )
    return plot(draw, caption, columns=len(bounds.by_alpha), height=2.6, sharey=True)


def _label_edges(grid: Any, across: str, up: str) -> None:
    for axes in grid[-1]:
        axes.set_xlabel(across)
    for axes in grid[:, 0]:
        axes.set_ylabel(up)
