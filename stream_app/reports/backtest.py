"""A backtest as a page, and as the table that the command prints."""

from collections.abc import Callable
from typing import Any

from core.evaluation.backtest import Backtest
from core.evaluation.backtest_tally import COMPARED, Figures
from core.evaluation.totals import MIN_PEAK_DAYS, pooled_overloads
from core.forecast.interface import QUANTILE_LEVELS
from core.forecast.methods import METHODS
from core.meters.master_data import ALL
from stream_app.reports import backtest_plots as drawn
from stream_app.reports import page
from stream_app.reports.backtest_plots import TITLES
from stream_app.reports.backtest_verdict import caveats, verdict
from stream_app.reports.plots import INSTALL_MATPLOTLIB, has_matplotlib, plot

_RATIOS = {f"{name}_ratio": TITLES[name] for name in COMPARED}
_MEANINGS = (
    "NRMSE is the RMS error of the expected load, MAE the absolute error of the median, and "
    "Pinball the loss of the three quantiles, each over the home's mean load. DTWE is the error "
    "of the likeliest day, forgiving shifts in time. Coverage is the share of hours between the "
    "0.1 and 0.9 quantiles; 0.8 is right. Peak hour is how many hours the expected load's peak "
    "is off. These are medians over homes. Fleet total is the NRMSE of the homes' sum."
)
_RATIO_MEANING = "Each home's error over the 7-day mean's: the median. Below 1 is better."
_GROUP_TITLES = {
    "homes": "Homes",
    "days": "Days",
    "nrmse": "NRMSE",
    "rmse_ratio": "RMSE ratio",
    "pinball_ratio": "Pinball ratio",
    "peak_days_ratio": "Peak days ratio",
    "peak_hour_share": "Peak share",
    "inside_10_90": "Coverage",
}
_GROUP_MEANINGS = (
    "Each group's total, as corrected from its own errors. Ratios are to the 7-day mean. Peak days "
    "are the 5% with the highest hour, and Peak share is the forecast for that hour over what came."
)
_PRINTED_GROUPS = 12


def backtest_text(backtest: Backtest) -> str:
    """The figures as plain tables."""
    figures = backtest.figures()
    parts = ["\n".join(verdict(backtest) + caveats(backtest))]
    parts += [_scope(backtest), _text_table(*_rows(figures, TITLES))]
    parts += [_RATIO_MEANING, _text_table(*_rows(figures, _RATIOS))]
    if len(backtest.tallies) > 1:
        parts.append(_text_table(*_horizon_rows(backtest)))
    header, groups = _group_rows(backtest)
    if groups:
        parts += [_GROUP_MEANINGS, _text_table(header, groups[:_PRINTED_GROUPS])]
    if len(groups) > _PRINTED_GROUPS:
        parts.append(f"The report has all {len(groups):,} groups.")
    return "\n\n".join(parts)


def backtest_page(backtest: Backtest) -> bytes:
    figures, method = backtest.figures(), backtest.settings.method
    sections: dict[str, Any] = {
        "Accuracy": [
            _table(figures, _RATIOS, _RATIO_MEANING),
            _table(figures, TITLES, _MEANINGS),
            _plot(
                lambda axes: drawn.draw_homes(axes, backtest),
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
                    {name: figures[name] for name in drawn.METHOD_COLOURS},
                    {f"below_{level}": f"Below {level}" for level in QUANTILE_LEVELS},
                ),
                "The share of all hours that fell below each quantile.",
            ),
            _plot(
                lambda axes: drawn.draw_coverage_and_hours(axes, backtest),
                "Each home's coverage, and the median home's error through the day.",
                columns=2,
            ),
        ],
        "A week": [
            _plot(
                lambda axes: drawn.draw_example(axes, backtest),
                f"A home of middling size, forecast for the day just beginning by {method}.",
            ),
            _plot(
                lambda axes: drawn.draw_fleet(axes, backtest), "The plain sum of the scored homes."
            ),
        ],
    }
    sections |= _group_sections(backtest)
    if len(backtest.tallies) > 1:
        sections["By horizon"] = [
            page.table(*_horizon_rows(backtest), "Ratios are to the 7-day mean as far ahead."),
            _plot(
                lambda axes: drawn.draw_horizons(axes, backtest),
                "The median home's errors, by how many days ahead the forecast was made.",
                columns=len(COMPARED),
                height=2.6,
            ),
        ]
    notes = caveats(backtest)
    if not has_matplotlib():
        del sections["A week"]
        notes.append(f"This report has no plots. For those: {INSTALL_MATPLOTLIB}")
    introduction = [*map(page.paragraph, [*verdict(backtest), _scope(backtest)])]
    return page.page("Shapecast backtest", [*introduction, *map(page.note, notes)], sections)


def _group_sections(backtest: Backtest) -> dict[str, list[page.Html]]:
    totals, sections = backtest.totals[0], {}
    if totals:
        sections["Groups"] = [page.table(*_group_rows(backtest), _GROUP_MEANINGS)]
    if ALL in totals and len(totals[ALL].days) >= MIN_PEAK_DAYS:
        sections["Groups"].append(
            _plot(
                lambda axes: drawn.draw_peak_days(axes, backtest),
                "The total of all homes on its highest days, forecast for the day just beginning.",
                columns=MIN_PEAK_DAYS,
                sharey=True,
            )
        )
    if overloads := pooled_overloads(totals):
        rows: list[list[page.Cell]] = [
            [f"{row['from']:g} to {row['to']:g}", row["hours"], row["stated"], row["happened"]]
            for row in overloads.reliability()
        ]
        titles = {
            "overload_hours": "Hours over the limit",
            "expected_overload_hours": "Expected",
            "brier_ratio": "Brier ratio",
        }
        header, groups = _group_rows(backtest, titles)
        sections["Overloads"] = [
            page.table(
                ["Stated chance", "Hours", "Mean stated", "Happened"],
                rows,
                "Every group with a limit. The last two columns should agree.",
                digits=4,
            ),
            page.table(
                header,
                [row for row in groups if row[1] is not None],
                "The Brier ratio is the squared error of the stated chances over that of each "
                "hour's frequency in the last four weeks. Below 1 is better.",
                digits=2,
            ),
        ]
    return sections


def _plot(draw: Callable[[Any], object], caption: str, **layout: Any) -> page.Html:
    return plot(draw, caption, **layout) if has_matplotlib() else page.Html()


def _scope(backtest: Backtest) -> str:
    facts = backtest.summary()
    trained = f", trained through {facts['trained_through']}" if facts["trained_through"] else ""
    return (
        f"{facts['days']:,} next-day forecasts for {facts['homes']:,} homes, "
        f"{facts['first_date']} to {facts['last_date']}.\nModel {facts['model_id']}{trained}"
        f", {'with' if backtest.has_weather else 'without'} weather."
    )


Rows = tuple[list[str], list[list[page.Cell]]]


def _rows(figures: dict[str, Figures], titles: dict[str, str]) -> Rows:
    return ["Method", *titles.values()], [
        [drawn.method_name(method), *(found[key] for key in titles)]
        for method, found in figures.items()
    ]


def _group_rows(backtest: Backtest, titles: dict[str, str] = _GROUP_TITLES) -> Rows:
    return ["Group", *titles.values()], [
        [group, *(found[key] for key in titles)]
        for group, found in backtest.group_figures().items()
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
