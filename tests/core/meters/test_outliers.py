"""Which hours of a window are implausible, case by case."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.meters.outliers import find_outliers, marked


def home(days=56, seed=0):
    kwh = np.full((days, 25), np.nan, np.float32)
    kwh[:, :24] = np.random.default_rng(seed).gamma(2, 0.2, (days, 24)).round(3) + 0.03
    return kwh


def found(kwh, rating=np.nan, max_kw=None):
    return marked(find_outliers(kwh[None], np.float32([rating]), max_kw))[0]


def where(kwh, cells):
    expected = np.zeros(kwh.shape, np.bool_)
    expected[cells] = True
    return expected & ~np.isnan(kwh)


@given(st.integers(1, 56), st.integers(0, 2**32), st.integers(1, 3))
def test_glitches_are_found_anywhere_and_hide_no_other(days, seed, count):
    kwh, random = home(days, seed), np.random.default_rng(seed)
    cells = random.integers(0, days, count), random.integers(0, 24, count)
    kwh[cells] = random.choice([65.535, 120, 900, 9999, -500], count)
    np.testing.assert_array_equal(found(kwh), where(kwh, cells))


@pytest.mark.parametrize(
    ("highest", "value", "is_outlier"),
    [(2, 25, False), (2, 25.1, True), (2, -25.1, True), (10, 50, False), (10, 51, True)],
)
def test_an_outlier_is_over_both_the_floor_and_five_times_the_highest(highest, value, is_outlier):
    kwh = np.minimum(home(), highest)
    kwh[3, 5], kwh[40, 7] = highest, value
    assert found(kwh).sum() == is_outlier


RUNS = {
    "six hours": (np.s_[50, 6:12], lambda kwh: 65.535),
    "stuck for a fortnight": (np.s_[42:], lambda kwh: kwh * 0 + 65.535),
    "the same glitch every night": (np.s_[:, 2], lambda kwh: 65.535),
    "three days of noise": (np.s_[50:53], lambda kwh: 60 + 40 * kwh),
    "Wh since yesterday": (np.s_[55:], lambda kwh: kwh * 1000),
    "Wh for seven weeks": (np.s_[7:], lambda kwh: kwh * 1000),
    "Wh long ago": (np.s_[:5], lambda kwh: kwh * 1000),
    "Wh until three days ago": (np.s_[:53], lambda kwh: kwh * 1000),
}


@pytest.mark.parametrize(("cells", "spoil"), RUNS.values(), ids=RUNS)
def test_runs_of_bad_hours_are_found(cells, spoil):
    kwh = home()
    kwh[cells] = spoil(kwh[cells])
    np.testing.assert_array_equal(found(kwh), where(kwh, cells))


REAL = {
    "a substation": (np.s_[:], lambda kwh: kwh * 1000),
    "a 22 kW charger": (np.s_[55, 1:4], lambda kwh: kwh + 22),
    "a 50 kW charger, on four days": (np.s_[49::2, 1:3], lambda kwh: kwh + 50),
    "40 kW of panels, for four days": (np.s_[52:, 10:15], lambda kwh: kwh - 40),
    "a workshop opens": (np.s_[52:], lambda kwh: kwh * 100),
}


@pytest.mark.parametrize(("cells", "change"), REAL.values(), ids=REAL)
def test_real_changes_stand(cells, change):
    kwh = home()
    kwh[cells] = change(kwh[cells])
    assert not found(kwh).any()


def test_a_substation_stands_from_its_first_day_and_has_glitches_of_its_own():
    kwh = home(1) * 1000
    assert not found(kwh).any()
    kwh[0, 9] = 65_535
    assert np.argwhere(found(kwh)).tolist() == [[0, 9]]


def test_a_substation_that_read_zero_until_it_was_energised_stands():
    kwh = home() * 1000
    kwh[:52] *= 0
    assert not found(kwh).any()


def test_a_rating_outranks_the_fleets_bound():
    kwh = home()
    kwh[9, 9] = -12
    assert [found(kwh, *bounds).sum() for bounds in [(10, 99), (np.nan, 10), (15, 10)]] == [1, 1, 0]


def test_a_rating_vouches_for_a_pump_that_wakes_from_standby():
    kwh = home() / 20 + 0.05
    kwh[50:] += 60
    assert found(kwh).any()
    assert not found(kwh, rating=75).any()
