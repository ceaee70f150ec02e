"""A backtest as a page, and as the table that the command prints."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from core.arrays import HOURS, Mask
from core.evaluation.backtest import Backtest
from core.evaluation.backtest_tally import COMPARED, Figures
from core.evaluation.peers import BASELINE, WEEK
from core.forecast.interface import QUANTILE_LEVELS
from core.forecast.methods import METHODS
from core.meters.clock import day_date
from stream_app.reports import page
from stream_app.reports.plots import COLOURS, INK, plot

_TITLES = {
    "nrmse": "NRMSE",
    "nmae": "MAE",
    "pinball": "Pinball",
    "dtwe": "DTWE",
    "inside_10_90": "Coverage",
    "peak_hour_error": "Peak hour",
    "fleet_nrmse": "Fleet total",
}
_RATIOS = {f"{name}_ratio": _TITLES[name] for name in COMPARED}
_NAMES = {BASELINE: "7-day mean", "last_week": "last week"}
_COLOURS = dict(zip((*METHODS, BASELINE), (*COLOURS[: len(METHODS)], COLOURS[-1]), strict=True))
_MEANINGS = (
    "NRMSE is the RMS error of the expected load, MAE the absolute error of the median, and "
    "Pinball the loss of the three quantiles, each over the home's mean load. DTWE is the error "
    "of the likeliest day, forgiving shifts in time. Coverage is the share of hours between the "
    "0.1 and 0.9 quantiles; 0.8 is right. Peak hour is how many hours the expected load's peak "
    "is off. These are medians over homes. Fleet total is the NRMSE of the homes' sum."
)
_RATIO_MEANING = "Each home's error over the 7-day mean's: the median. Below 1 is better."


def backtest_text(backtest: Backtest) -> str:
    """The figures as plain tables."""
    figures = backtest.figures()
    parts = [_scope(backtest), _text_table(*_rows(figures, _TITLES))]
    parts += [_RATIO_MEANING, _text_table(*_rows(figures, _RATIOS))]
    if len(backtest.tallies) > 1:
        parts.append(_text_table(*_horizon_rows(backtest)))
    return "\n\n".join(parts)


def backtest_page(backtest: Backtest) -> bytes:
    figures, method = backtest.figures(), backtest.settings.method
    sections: dict[str, Any] = {
        "Accuracy": [
            _table(figures, _RATIOS, _RATIO_MEANING),
            _table(figures, _TITLES, _MEANINGS),
            plot(
                lambda axes: _draw_homes(axes, backtest),
                "Each dot is a home. Left of the line, the method beats the 7-day mean. "
                "Ratios above 2 are drawn at 2.",
                columns=len(COMPARED),
                height=2.4,
                sharey=True,
            ),
        ],
        "Uncertainty": [
            page.table(
                *_rows(
                    {name: figures[name] for name in _COLOURS},
                    {f"below_{level}": f"Below {level}" for level in QUANTILE_LEVELS},
                ),
                "The share of all hours that fell below each quantile.",
            ),
            plot(
                lambda axes: _draw_coverage_and_hours(axes, backtest),
                "Each home's coverage, and the median home's error through the day.",
                columns=2,
            ),
        ],
        "A week": [
            plot(
                lambda axes: _draw_example(axes, backtest),
                f"A home of middling size, forecast a day ahead by {method}.",
            ),
            plot(lambda axes: _draw_fleet(axes, backtest), "The total of the scored homes."),
        ],
    }
    if len(backtest.tallies) > 1:
        sections["By horizon"] = [
            page.table(*_horizon_rows(backtest), "Ratios are to the 7-day mean as far ahead."),
            plot(
                lambda axes: _draw_horizons(axes, backtest),
                "The median home's errors, by how many days ahead the forecast was made.",
                columns=len(COMPARED),
                height=2.6,
            ),
        ]
    introduction = [page.paragraph(_scope(backtest))]
    if backtest.trained_through is None:
        introduction.append(
            page.note("If the model was trained on these same days, the figures flatter it.")
        )
    return page.page("Shapecast backtest", introduction, sections)


def _scope(backtest: Backtest) -> str:
    facts = backtest.summary()
    trained = f", trained through {facts['trained_through']}" if facts["trained_through"] else ""
    return (
        f"{facts['days']:,} next-day forecasts for {facts['homes']:,} homes, "
        f"{facts['first_date']} to {facts['last_date']}.\nModel {facts['model_id']}{trained}."
    )


def _name(method: str) -> str:
    return _NAMES.get(method, method)


Rows = tuple[list[str], list[list[page.Cell]]]


def _rows(figures: dict[str, Figures], titles: dict[str, str]) -> Rows:
    return ["Method", *titles.values()], [
        [_name(method), *(found[key] for key in titles)] for method, found in figures.items()
    ]


def _horizon_rows(backtest: Backtest) -> Rows:
    titles = {"nrmse": "NRMSE"} | {key: f"{title} ratio" for key, title in _RATIOS.items()}
    titles["inside_10_90"] = "Coverage"
    by_horizon = {ahead: backtest.figures(ahead) for ahead in range(1, len(backtest.tallies) + 1)}
    return ["Method", "Days ahead", *titles.values()], [
        [method, ahead, *(figures[method][key] for key in titles)]
        for method in METHODS
        for ahead, figures in by_horizon.items()
    ]


def _table(figures: dict[str, Figures], titles: dict[str, str], caption: str) -> page.Html:
    best = set()
    for column, key in enumerate(titles, 1):
        goal = QUANTILE_LEVELS[-1] - QUANTILE_LEVELS[0] if key == "inside_10_90" else 0
        values = [found[key] for found in figures.values()]
        gaps = {row: abs(value - goal) for row, value in enumerate(values) if value is not None}
        best |= {(row, column) for row, gap in gaps.items() if gap == min(gaps.values())}
    return page.table(*_rows(figures, titles), f"{caption} The best is marked.", marked=best)


def _text_table(header: list[str], rows: list[list[page.Cell]]) -> str:
    def show(cell: page.Cell) -> str:
        return "-" if cell is None else f"{cell:.3f}" if isinstance(cell, float) else str(cell)

    lines = [header, *([show(cell) for cell in row] for row in rows)]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in lines
    )


def _draw_homes(axes: Any, backtest: Backtest) -> None:
    tallies, random = backtest.tallies[0], np.random.default_rng(0)
    for row, method in enumerate(METHODS):
        for ax, (name, ratios) in zip(
            axes, tallies[method].ratios(tallies[BASELINE]).items(), strict=True
        ):
            scatter = row + random.uniform(-0.3, 0.3, len(ratios))
            ax.plot(np.clip(ratios, 0, 2), scatter, ".", color=_COLOURS[method], alpha=0.6)
            ax.axvline(1, color=INK, linewidth=1)
            ax.set(title=f"{_TITLES[name]} ratio", yticks=range(len(METHODS)), yticklabels=METHODS)
    axes[0].invert_yaxis()


def _draw_coverage_and_hours(axes: Any, backtest: Backtest) -> None:
    homes, hours = axes
    for method, colour in _COLOURS.items():
        tally = backtest.tallies[0][method]
        inside = np.sort(tally.by_home()["inside_10_90"])
        share = 100 * (np.arange(len(inside)) + 0.5) / len(inside)
        homes.plot(share, inside, ".-", markersize=3, color=colour)
        hours.plot(tally.nrmse_by_hour(), color=colour, label=_name(method))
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


def _draw_example(ax: Any, backtest: Backtest) -> None:
    example, colour = backtest.example, _COLOURS[backtest.settings.method]
    week, hours = _fullest_week(ax, backtest.first_day, ~np.isnan(example.actual[:, 0]))
    low, high = (example.quantiles[week, level].ravel() for level in (0, -1))
    ax.fill_between(hours, low, high, color=colour, alpha=0.18, linewidth=0, label="0.1 to 0.9")
    ax.plot(hours, example.actual[week].ravel(), color=INK, linewidth=1, label="actual")
    ax.plot(hours, example.kwh[week].ravel(), color=colour, label="expected")
    ax.plot(
        hours, example.shape_kwh[week].ravel(), color=COLOURS[4], linewidth=1, label="likeliest"
    )
    ax.legend(ncols=4, loc="lower left", bbox_to_anchor=(0, 1))


def _draw_fleet(ax: Any, backtest: Backtest) -> None:
    scored, tallies = backtest.scored.sum(0) > 0, backtest.tallies[0]
    week, hours = _fullest_week(ax, backtest.first_day, scored)
    gaps = np.where(scored[week], 0, np.nan)[:, None]
    ax.plot(hours, (tallies[BASELINE].fleet_actual[week] + gaps).ravel(), color=INK, label="actual")
    for method, colour in _COLOURS.items():
        total = (tallies[method].fleet[week] + gaps).ravel()
        ax.plot(hours, total, color=colour, linewidth=1.1, label=_name(method))
    ax.legend(ncols=4, loc="lower left", bbox_to_anchor=(0, 1))


def _draw_horizons(axes: Any, backtest: Backtest) -> None:
    aheads = range(1, len(backtest.tallies) + 1)
    by_horizon = [backtest.figures(ahead) for ahead in aheads]
    for ax, name in zip(axes, COMPARED, strict=True):
        for method, colour in _COLOURS.items():
            errors = [figures[method][name] for figures in by_horizon]
            ax.plot(aheads, errors, ".-", color=colour, label=_name(method))
        ax.set(title=_TITLES[name], xlabel="Days ahead", xticks=aheads)
    axes[0].figure.legend(*axes[0].get_legend_handles_labels(), ncols=3, loc="outside upper left")
