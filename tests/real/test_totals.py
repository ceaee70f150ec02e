"""Groups and weather on real data, with the figures of docs/groups.md."""

import runpy
from functools import cache

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy import sets
from benchmarks.accuracy.__main__ import home_ratios
from core.evaluation.totals import pooled_overloads
from core.meters.weather import Weather, WeatherRows
from tests.real.data import model

FIGURES = ("rmse_ratio", "pinball_ratio", "inside_10_90")
PINNED = {
    "ausgrid": (0.542, 0.562, 0.802, 0.427),
    "hamelin": (0.701, 0.677, 0.800, 0.695),
    "london": (0.765, 0.730, 0.794, 0.690),
    "nsw": (0.883, 0.835, 0.795, 0.816),
    "scotland": (0.662, 0.664, 0.757, 0.576),
    "fontana": (0.857, 0.810, 0.806, 0.834),
}
"""FIGURES, and then `peak_days_ratio`."""


@pytest.fixture(scope="module")
def forecast_weather(shared):
    with_issue_times = runpy.run_path(str(shared / "tools" / "blur_weather.py"))["with_issue_times"]

    def seconds(stamps):
        return stamps.str.removesuffix("Z").to_numpy("datetime64[s]").astype(np.int64)

    def read(name):
        if not name:
            return Weather()
        rows = with_issue_times(pd.read_csv(shared / "data" / f"weather-{name}.csv.gz"))
        values = rows.temperature_c, rows.get("irradiance_wm2", np.nan)
        return Weather(
            WeatherRows.of(seconds(rows.timestamp), *values, issued=seconds(rows.issued_at))
        )

    return cache(read)


@pytest.fixture(scope="module")
def totals(shared, forecast_weather):
    def run(name):
        each = sets.SETS[name]
        site = sets.read_site(shared / "data", each.files, each.zone)
        master = sets.random_feeders(site, each.scored_from, 6) if name == "london" else None
        weather = forecast_weather(each.weather)
        return sets.forecast_totals(site, model(each.trained_on), weather, each.scored_from, master)

    yield cache(run)
    sets.read_site.cache_clear()


@pytest.mark.parametrize("name", PINNED)
def test_totals_are_as_published(totals, name):
    found = totals(name)["all"].figures()
    # Training rounds differently on other processors.
    assert [found[figure] for figure in FIGURES] == pytest.approx(PINNED[name][:3], abs=0.006)
    assert found["peak_days_ratio"] == pytest.approx(PINNED[name][3], abs=0.03)


def test_chances_of_overload_match_what_happened(totals):
    overloads = pooled_overloads(totals("london"))
    assert overloads.brier_ratio() < 0.94
    assert overloads.stated.sum() == pytest.approx(overloads.happened.sum(), rel=0.25)
    for row in overloads.reliability():
        stated, luck = row["stated"], 2 * (row["stated"] / row["hours"]) ** 0.5
        # Chances under 3% are overstated, which is the safe side.
        least = 0.8 if row["from"] >= 0.03 else 0.4
        assert least * stated - luck < row["happened"] < 1.2 * stated + luck


@pytest.mark.parametrize(
    ("name", "file", "most"),
    [("ausgrid", "ausgrid-home", [0.96, 1, 1]), ("nsw", "nsw-2013", [1.002] * 3)],
)
def test_weather_helps_a_solar_home_and_harms_no_others(shared, forecast_weather, name, file, most):
    site = sets.read_site(shared / "data", (file,), sets.SETS[name].zone)
    trained = model(sets.SETS[name].trained_on)
    blind, informed = (
        np.median(home_ratios(site, sets.forecast_homes(site, trained, weather)), axis=0)
        for weather in (None, forecast_weather(name))
    )
    assert (informed / blind <= most).all()
