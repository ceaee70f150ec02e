"""The groups' model alone, on simulated sums whose true errors are known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.groups.model import (
    STATE,
    GroupDays,
    error_correlation,
    learn,
    new_states,
    predict,
    regression,
)
from core.groups.model.blind_inputs import FESTIVE
from core.groups.model.state import BLIND_INPUTS, INPUTS, KNOTS
from core.meters.clock import day_date

SHAPE = 1 + 0.4 * np.sin(np.arange(24) * np.pi / 12)
DEVIATION = 0.3


def sums(day, homes, temperature=np.nan):
    """Groups of like homes, whose own bands are right for errors of DEVIATION."""
    homes = np.atleast_1d(homes)
    weather = np.full((len(homes), 2, 24), np.nan)
    weather[:, 0] = np.reshape(temperature, (-1, 1))
    each, band = homes[:, None] * np.ones(24), 2.563 * DEVIATION
    dates, rest = np.full(len(homes), 20_000 + day), np.zeros(len(homes), bool)
    return GroupDays(dates, rest, homes, each * SHAPE, each * band, each * band**2, weather)


def noise(rng, homes, correlation=0.0):
    homes = np.atleast_1d(homes)[:, None].astype(float)
    variance = homes + correlation * homes * (homes - 1)
    return DEVIATION * np.sqrt(variance) * rng.normal(size=(len(homes), 24))


def heated(rng, states, days, has_weather=lambda day: True):
    """1,000 homes that each use 0.05 kWh more for a degree below 8. Yields each day's misses."""
    for day in days:
        temperature = rng.normal(8, 2.5)
        told = sums(day, 1000, temperature if has_weather(day) else np.nan)
        actual = told.kwh + 50 * (8 - temperature) + noise(rng, 1000)
        curves = predict(states, told)
        learn(states, told, actual)
        inside = (curves.quantiles[:, 0] <= actual) & (actual <= curves.quantiles[:, 2])
        errors = (np.square(actual - kwh).mean() for kwh in (curves.kwh, told.kwh))
        yield (*errors, inside.mean(), curves.used_weather[0])


def test_a_new_group_is_the_sum_and_its_state_is_small():
    curves = predict(new_states(1), sums(0, 10, 5.0))
    np.testing.assert_array_equal(curves.kwh, sums(0, 10).kwh)
    assert STATE.itemsize <= 16 * 1024


def test_where_there_is_nothing_to_learn_a_young_group_loses_nothing():
    rng, homes = np.random.default_rng(0), np.full(100, 30)
    states, own, plain = new_states(100), 0, 0
    for day in range(28):
        told = sums(day, homes, rng.normal(15, 6, 100))
        actual = told.kwh + noise(rng, homes)
        own += np.square(actual - predict(states, told).kwh).sum(1)
        plain += np.square(actual - told.kwh).sum(1)
        learn(states, told, actual)
    assert np.sqrt(own / plain).max() < 1.01


def test_bands_and_tails_are_right_for_groups_of_any_size():
    rng, homes = np.random.default_rng(1), np.repeat([1, 5, 500, 500_000], 8)
    states, inside, stated, passed = new_states(len(homes)), [], [], []
    deviation = DEVIATION * np.sqrt(homes + 0.002 * homes * (homes - 1.0))
    limit = homes * SHAPE.max() + 1.5 * deviation
    for day in range(200):
        told = sums(day, homes)
        actual, curves = told.kwh + noise(rng, homes, 0.002), predict(states, told)
        inside.append((curves.quantiles[:, 0] <= actual) & (actual <= curves.quantiles[:, 2]))
        stated.append(curves.over_limit_probability(limit))
        passed.append(actual > limit[:, None])
        learn(states, told, actual)
    inside, stated, passed = (
        np.reshape(each[60:], (140, 4, -1)).mean((0, 2)) for each in (inside, stated, passed)
    )
    assert inside == pytest.approx(0.8, abs=0.025)
    assert stated == pytest.approx(passed, rel=0.3)


def test_export_passes_a_limit_too():
    told = sums(0, [100, 100])
    curves = predict(new_states(2), replace(told, kwh=-told.kwh))
    chance = curves.over_limit_probability([100, np.nan])
    assert chance[0, 6] > 0.99 > 0.01 > chance[0, 18]
    assert np.isnan(chance[1]).all()


def test_last_winter_is_remembered_through_a_summer():
    rng, states = np.random.default_rng(2), new_states(1)
    list(heated(rng, states, range(120)))
    for day in range(120, 365):
        told = sums(day, 1000, 18.5)
        learn(states, told, told.kwh + noise(rng, 1000))
    mild, cold = (predict(states, sums(365, 1000, degrees)).kwh for degrees in (10.0, 4.0))
    assert (cold - mild).mean() == pytest.approx(6 * 50, rel=0.2)


def test_last_christmas_is_remembered():
    rng, states, christmas = np.random.default_rng(0), new_states(1), 82  # 25 December 2024.
    for day in range(christmas + 365):
        told = sums(day, 1000)
        extra = 0.3 * FESTIVE.get(day_date(told.day[0]).timetuple()[1:3], 0)
        learn(states, told, told.kwh * (1 + extra) + noise(rng, 1000))
    told = sums(christmas + 365, 1000)
    assert day_date(told.day[0]).isoformat() == "2025-12-25"
    assert predict(states, told).kwh.mean() / told.kwh.mean() == pytest.approx(1.3, abs=0.1)


def test_weather_may_come_and_go():
    run = heated(np.random.default_rng(3), new_states(1), range(400), lambda day: day % 10 < 7)
    own, plain, inside, used = np.array(list(run))[100:].T
    assert used.tolist() == [day % 10 < 7 for day in range(100, 400)]
    informed = used == 1
    assert own[informed].mean() < 0.25 * plain[informed].mean()
    assert own[~informed].mean() < 1.1 * plain[~informed].mean()
    assert [inside[informed].mean(), inside[~informed].mean()] == pytest.approx([0.8] * 2, abs=0.08)


@pytest.mark.parametrize(("start", "least"), [(1, 1.0), (40, 1.15)])
def test_new_members_are_not_a_change_in_load(start, least):
    """The sum runs a fifth short. What was learnt of a lone meter's own load is dropped."""
    rng, states = np.random.default_rng(4), new_states(1)
    for day in range(90):
        told = sums(day, start)
        learn(states, told, 1.2 * told.kwh + 0.1 * noise(rng, start))
    for told in (sums(90, 3 * start), replace(sums(90, start), kwh=sums(90, 4 * start).kwh)):
        assert least < predict(states, told).kwh.sum() / told.kwh.sum() < 1.25


def test_an_outage_hardly_moves_the_next_day():
    rng, states = np.random.default_rng(5), new_states(1)
    list(heated(rng, states, range(100)))
    usual, told = states.copy(), sums(100, 1000, 8.0)
    learn(usual, told, told.kwh)
    learn(states, told, 0 * told.kwh)
    after, expected = (predict(each, sums(101, 1000, 8.0)).kwh.sum() for each in (states, usual))
    assert after == pytest.approx(expected, rel=0.05)


def test_bands_widen_with_the_days_ahead():
    states = new_states(1)
    list(heated(np.random.default_rng(6), states, range(60), lambda day: False))
    near, far = (np.ptp(predict(states, sums(d, 1000)).quantiles, axis=1).sum() for d in (60, 66))
    assert far > 1.1 * near


def test_the_correlation_of_members_errors_is_measured():
    rng, true = np.random.default_rng(7), np.array([0.0, 0.05, 0.3, 0.3])
    states, homes = new_states(4), np.array([200, 200, 200, 1])
    for day in range(80):
        assert np.isnan(error_correlation(states)).all() == (day < 14)
        shared, own = rng.normal(size=(4, 1, 24)), rng.normal(size=(4, 200, 24))
        errors = DEVIATION * (
            true[:, None, None] ** 0.5 * shared + (1 - true[:, None, None]) ** 0.5 * own
        )
        errors[3, 1:] = 0
        told = sums(day, homes)
        learn(states, told, told.kwh + errors.sum(1), np.square(errors).sum(1))
    np.testing.assert_allclose(error_correlation(states), [0, 0.05, 0.3, np.nan], 0.12, 0.002)


def test_a_group_gets_the_same_bits_in_any_batch():
    rng, homes = np.random.default_rng(8), np.array([1, 7, 300, 0, 12])
    together, alone = new_states(5), [new_states(1) for _ in homes]
    for day in range(25):
        told = sums(day, homes, np.where(rng.random(5) < 0.2, np.nan, rng.normal(18, 8, 5)))
        told.weather[:2, 1] = rng.uniform(0, 800, 24)
        actual = 1.1 * told.kwh + noise(rng, homes)
        learn(together, told, actual, actual**2)
        for row, state in enumerate(alone):
            own = told.take([row])
            learn(state, own, actual[[row]], actual[[row]] ** 2)
            assert state.tobytes() == together[row].tobytes()
            assert (predict(state, own).quantiles == predict(together, told).quantiles[row]).all()


def test_a_day_is_learnt_once_and_only_if_it_is_finite():
    states, told = new_states(1), sums(5, 10)
    learn(states, told, told.kwh)
    before = states.tobytes()
    for day, kwh in ((5, 1.0), (4, 1.0), (6, np.nan), (6, np.inf)):
        learn(states, sums(day, 10), np.full((1, 24), kwh))
    assert states.tobytes() == before


sizes = st.sampled_from([0.0, 1e-6, 1.0, 1e7])
any_day = st.tuples(st.integers(1, 400), sizes, sizes, sizes, st.sampled_from([np.nan, -60, 55]))


@given(st.lists(any_day, min_size=1, max_size=12), st.sampled_from([1, 50]))
def test_any_history_gives_finite_ordered_curves(history, homes):
    states, day = new_states(1), 0
    for gap, kwh, band, actual, temperature in history:
        day += gap if gap > 300 else 1
        told, band = sums(day, homes, temperature), np.full((1, 24), band)
        told = replace(told, kwh=kwh * SHAPE[None], spread=band, variance=band**2)
        curves = predict(states, told)
        chance = curves.over_limit_probability([2.0])
        assert np.isfinite([curves.kwh, *curves.quantiles.swapaxes(0, 1)]).all()
        assert (np.diff(curves.quantiles, axis=1) >= 0).all()
        assert ((chance >= 0) & (chance <= 1)).all()
        learn(states, told, actual * (SHAPE[None] - 0.8))


def test_the_compiled_regression_agrees_with_plain_least_squares():
    rng, states = np.random.default_rng(9), new_states(1)
    inputs, errors = rng.normal(size=(30, 1, INPUTS, 24)), rng.normal(0, 0.1, (30, 1, 24))
    for values, error in zip(inputs, errors, strict=True):
        regression.fit(states, values, error, np.zeros((1, 2, 24)), np.full((1, 24), 0.5))
    ages = regression.KEPT_DAILY ** np.arange(29, -1, -1)[:, None] * regression.HOUR_WORTH / 0.25
    knots = np.arange(KNOTS) * 24 / KNOTS
    shares = [np.interp(np.arange(24), knots, row, period=24) for row in np.eye(KNOTS)]

    def ridge(count, share, centre, prior):
        root = np.sqrt(ages * share).ravel()
        rows = inputs[:, 0, :count].swapaxes(1, 2).reshape(-1, count) * root[:, None]
        targets = np.concatenate([errors.ravel() * root, centre / prior])
        return np.linalg.lstsq(np.vstack([rows, np.diag(1 / prior)]), targets)[0]

    for name, count in (("blind_weights", BLIND_INPUTS), ("weights", INPUTS)):
        prior = regression.PRIOR[:count]
        whole = ridge(count, np.ones(24), np.zeros(count), prior)
        expected = [ridge(count, share, whole, regression.LOCAL_PRIOR * prior) for share in shares]
        np.testing.assert_allclose(states[name][0], expected, atol=1e-6)
