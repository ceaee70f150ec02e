from datetime import date

import numpy as np
import pytest

from core.meters.clock import day_number, local_day
from core.response.targeting import DEFAULT_CORRELATION
from stream_app.web.outlook import choose_day, outlook
from stream_app.worker.aggregates.running_sums import Cohort, Kind

DAY = day_number(date(2024, 10, 27))


def forecast(kwh, homes=1, spread=0.0, variance=0.0, zone="UTC", day=DAY):
    hours = np.ones(len(local_day(zone, day).starts))
    sums = {"kwh": kwh * hours, "spread": spread * hours, "variance": variance * hours}
    return Cohort(Kind(zone, day, 1, "blend"), homes, sums)


def test_the_band_holds_eight_in_ten_draws_of_correlated_errors():
    random = np.random.default_rng(0)
    spread = random.uniform(0.1, 1, 400)
    halves = [forecast(200, 200, half.sum(), (half**2).sum()) for half in np.split(spread, 2)]
    band = outlook(halves, DAY, "UTC")["days"][-1]["forecast"]
    shared, own = random.normal(size=(5000, 1)), random.normal(size=(5000, 400))
    errors = DEFAULT_CORRELATION**0.5 * shared + (1 - DEFAULT_CORRELATION) ** 0.5 * own
    totals = 400 + errors @ spread
    assert (totals < band["low"][0]).mean() == pytest.approx(0.1, abs=0.015)
    assert (totals > band["high"][0]).mean() == pytest.approx(0.1, abs=0.015)


def test_missing_readings_do_not_look_like_a_fall_in_load():
    reporting = np.array([0, 5, *[10] * 22])
    sums = {"kwh": 0.5 * reporting, "reporting": reporting, "estimated": 0}
    page = outlook([Cohort(Kind("UTC", DAY - 1), 10, sums), forecast(5, 10)], DAY, "UTC")
    assert page["days"][0]["metered"]["kwh"] == pytest.approx([np.nan, *[5] * 23], nan_ok=True)


@pytest.mark.parametrize(
    ("day", "london_hours"), [(DAY, 25), (day_number(date(2024, 3, 31)), 23)], ids=str
)
@pytest.mark.parametrize("clock", ["Europe/London", "Asia/Tokyo"])
def test_zones_add_up_by_clock_hour_and_energy_counts_real_hours(day, london_hours, clock):
    cohorts = [forecast(1, zone="Europe/London", day=day), forecast(10, zone="Asia/Tokyo", day=day)]
    page = outlook(cohorts, day, clock)
    assert page["total_kwh"] == london_hours + 240
    hours = london_hours if clock == "Europe/London" else 24
    assert page["days"][-1]["forecast"]["kwh"].tolist() == [11] * hours


@pytest.mark.parametrize(
    ("homes_by_day", "chosen"),
    [
        ({100: 10, 101: 10, 102: 10}, 101),
        ({100: 10}, 100),
        ({50: 10, 51: 10}, 51),
        ({50: 6, 51: 4}, 50),
        ({50: 4, 51: 6}, 51),
        ({40: 4, 50: 3, 9000: 3}, 40),
        ({}, None),
    ],
)
def test_the_day_shown_is_tomorrow_or_the_newest_that_most_homes_have(homes_by_day, chosen):
    assert choose_day(homes_by_day, homes=10, today=100) == chosen
