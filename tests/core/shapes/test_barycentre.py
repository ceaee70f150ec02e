import numpy as np
import pytest

from core.errors import InputError
from core.shapes.barycentre import barycentres
from tests.core.shapes.oracle import align


def fleet(homes, days):
    random = np.random.default_rng(days)
    return (
        random.lognormal(size=(homes, days, 24)).astype(np.float32),
        random.uniform(0.1, 1, (homes, days)).astype(np.float32),
        random.lognormal(size=(homes, 24)).astype(np.float32),
    )


def plain_round(days, weights, curve):
    values, total = np.zeros(24), np.zeros(24)
    for day, weight in zip(days, weights, strict=True):
        path = align(curve, day)
        np.add.at(values, path.index1, weight / path.distance**0.5 * day[path.index2])
        np.add.at(total, path.index1, weight / path.distance**0.5)
    return values / total


@pytest.mark.parametrize("count", [2, 28, 32, 33, 70])
def test_rounds_average_along_dtw_pythons_paths(count):
    days, weights, start = fleet(3, count)
    for home, curve in enumerate(barycentres(days, weights, start, 2)):
        once = plain_round(days[home], weights[home], start[home])
        np.testing.assert_allclose(curve, plain_round(days[home], weights[home], once), rtol=1e-4)


def test_a_wandering_peak_keeps_its_height():
    days = np.full((1, 3, 24), 0.1)
    days[0, [0, 1, 2], [11, 12, 13]] = 3
    start = np.full((1, 24), 0.1)
    start[0, 12] = 2
    assert barycentres(days, np.ones((1, 3)), start, 3)[0, 12] == pytest.approx(3)


def test_missing_and_weightless_days_are_ignored():
    days, weights, start = fleet(2, 20)
    expected = barycentres(days[:1, 3:], weights[:1, 3:], start[:1], 3)
    days[0, 0], days[0, 1, 5], weights[0, 2], days[1] = np.nan, np.nan, 0, np.nan
    np.testing.assert_array_equal(barycentres(days, weights, start, 3), [expected[0], start[1]])


@pytest.mark.parametrize("level", [0.0, 0.3, 1e5])
def test_days_equal_to_the_start_leave_it_there(level):
    days = np.full((1, 5, 24), level)
    np.testing.assert_allclose(barycentres(days, np.ones((1, 5)), days[:, 0], 3), level, rtol=1e-6)


def test_a_home_gets_the_same_bits_in_any_batch():
    days, weights, start = fleet(30, 28)
    days[np.random.default_rng(0).random((30, 28)) < 0.4] = np.nan
    alone = [barycentres(days[[home]], weights[[home]], start[[home]], 3)[0] for home in range(30)]
    np.testing.assert_array_equal(barycentres(days, weights, start, 3), alone)


def test_arrays_that_do_not_match_are_refused():
    days, weights, start = fleet(2, 5)
    with pytest.raises(InputError, match="do not match"):
        barycentres(days, weights[:, :4], start, 3)
