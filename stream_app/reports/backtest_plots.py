"""The figures of a backtest's report."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from core.arrays import HOURS, Mask
from core.evaluation.backtest import Backtest
from core.evaluation.backtest_tally import COMPARED
from core.evaluation.peers import BASELINE, WEEK
from core.forecast.interface import QUANTILE_LEVELS
from core.forecast.methods import METHODS
from core.meters.clock import day_date
from core.meters.master_data import ALL
from stream_app.reports.plots import COLOURS, INK

TITLES = {
    "nrmse": "NRMSE",
    "nmae": "MAE",
    "pinball": "Pinball",
    "dtwe": "DTWE",
    "inside_10_90": "Coverage",
    "peak_hour_error": "Peak hour",
    "fleet_nrmse": "Fleet total",
}
_NAMES = {BASELINE: "7-day mean", "last_week": "last week"}
METHOD_COLOURS = dict(
    zip((*METHODS, BASELINE), (*COLOURS[: len(METHODS)], COLOURS[-1]), strict=True)
)


def method_name(method: str) -> str:
    return _NAMES.get(method, method)


def draw_homes(axes: Any, backtest: Backtest) -> None:
    tallies, random = backtest.tallies[0], np.random.default_rng(0)
    for row, method in enumerate(METHODS):
        for ax, (name, ratios) in zip(
            axes, tallies[method].ratios(tallies[BASELINE]).items(), strict=True
        ):
            scatter = row + random.uniform(-0.3, 0.3, len(ratios))
            ax.plot(np.clip(ratios, 0, 2), scatter, ".", color=METHOD_COLOURS[method], alpha=0.6)
            ax.axvline(1, color=INK, linewidth=1)
            ax.set(title=f"{TITLES[name]} ratio", yticks=range(len(METHODS)), yticklabels=METHODS)
    axes[0].invert_yaxis()


def draw_coverage_and_hours(axes: Any, backtest: Backtest) -> None:
    homes, hours = axes
    for method, colour in METHOD_COLOURS.items():
        tally = backtest.tallies[0][method]
        inside = np.sort(tally.by_home()["inside_10_90"])
        share = 100 * (np.arange(len(inside)) + 0.5) / len(inside)
        homes.plot(share, inside, ".-", markersize=3, color=colour)
        hours.plot(tally.nrmse_by_hour(), color=colour, label=method_name(method))
    homes.axhline(QUANTILE_LEVELS[-1] - QUANTILE_LEVELS[0], color=INK, linewidth=1)
    homes.set(xlabel="Homes, ranked (%)", ylabel="Coverage")
    hours.set(xlabel="Hour", ylabel="NRMSE", xticks=range(0, HOURS, 3), ylim=(0, None))
    hours.legend()


def _fullest_week(ax: Any, first_day: int, scored: Mask) -> tuple[slice, list[datetime]]:
    """The middle one of the weeks with the most scored days, and its hours; labels the axis."""
    counts = np.convolve(scored, np.ones(WEEK), "valid")
    fullest = np.flatnonzero(counts == counts.max())
    first = int(fullest[len(fullest) // 2])
    start = datetime.combine(day_date(first_day + first), datetime.min.time())
    hours = [start + timedelta(hours=hour) for hour in range(WEEK * HOURS)]
    midnights = hours[::HOURS]
    ax.set_xticks(midnights, [f"{day:%a %d %b}" for day in midnights], ha="left")
    ax.set(ylabel="kWh", xlim=(hours[0], hours[-1]))
    return slice(first, first + WEEK), hours


def draw_example(ax: Any, backtest: Backtest) -> None:
    example, colour = backtest.example, METHOD_COLOURS[backtest.settings.method]
    week, hours = _fullest_week(ax, backtest.first_day, ~np.isnan(example.actual[:, 0]))
    low, high = (example.quantiles[week, level].ravel() for level in (0, -1))
    ax.fill_between(hours, low, high, color=colour, alpha=0.18, linewidth=0, label="0.1 to 0.9")
    ax.plot(hours, example.actual[week].ravel(), color=INK, linewidth=1, label="actual")
    ax.plot(hours, example.kwh[week].ravel(), color=colour, label="expected")
    ax.plot(
        hours, example.shape_kwh[week].ravel(), color=COLOURS[4], linewidth=1, label="likeliest"
    )
    ax.legend(ncols=4, loc="lower left", bbox_to_anchor=(0, 1))


def draw_fleet(ax: Any, backtest: Backtest) -> None:
    scored, tallies = backtest.scored.sum(0) > 0, backtest.tallies[0]
    week, hours = _fullest_week(ax, backtest.first_day, scored)
    gaps = np.where(scored[week], 0, np.nan)[:, None]
    ax.plot(hours, (tallies[BASELINE].fleet_actual[week] + gaps).ravel(), color=INK, label="actual")
    for method, colour in METHOD_COLOURS.items():
        total = (tallies[method].fleet[week] + gaps).ravel()
        ax.plot(hours, total, color=colour, linewidth=1.1, label=method_name(method))
    ax.legend(ncols=4, loc="lower left", bbox_to_anchor=(0, 1))


def draw_peak_days(axes: Any, backtest: Backtest) -> None:
    total, colour = backtest.totals[0][ALL], METHOD_COLOURS[backtest.settings.method]
    for ax, row in zip(axes, total.peak_days, strict=False):
        homes = total.homes[row]
        low, _, high = homes * total.quantiles[row]
        ax.fill_between(
            range(HOURS), low, high, color=colour, alpha=0.18, linewidth=0, label="0.1 to 0.9"
        )
        ax.plot(homes * total.actual[row], color=INK, label="actual")
        ax.plot(homes * total.kwh[row], color=colour, label="expected")
        ax.plot(
            homes * total.week_kwh[row], color=METHOD_COLOURS[BASELINE], label=method_name(BASELINE)
        )
        title = f"{day_date(backtest.first_day + int(total.days[row])):%a %d %b %Y}"
        ax.set(title=title, xlabel="Hour", xticks=range(0, HOURS, 6))
    axes[0].set_ylabel("kWh")
    axes[0].figure.legend(*axes[0].get_legend_handles_labels(), ncols=4, loc="outside upper left")


def draw_horizons(axes: Any, backtest: Backtest) -> None:
    aheads = range(1, len(backtest.tallies) + 1)
    by_horizon = [backtest.figures(ahead) for ahead in aheads]
    for ax, name in zip(axes, COMPARED, strict=True):
        for method, colour in METHOD_COLOURS.items():
            errors = [figures[method][name] for figures in by_horizon]
            ax.plot(aheads, errors, ".-", color=colour, label=method_name(method))
        ax.set(title=TITLES[name], xlabel="Days ahead", xticks=aheads)
    axes[0].figure.legend(*axes[0].get_legend_handles_labels(), ncols=3, loc="outside upper left")
