import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.arrays import NO_SHAPE
from core.forecast.markov import (
    Transition,
    distributions,
    fleet_frequencies,
    likeliest_paths,
    transition_counts,
)

# Twenty-two days, as (AM, PM), with the counts of the paper's Table 1. They cannot end on its
# "previous day", (2, 1), so that follows after a gap, across which nothing is counted.
TABLE_1_DAYS = [
    *[(2, 1)] * 10,
    *[(3, 3), (3, 1), (3, 1), (3, 1), (3, 3), (3, 1)],
    *[(2, 1), (3, 1), (3, 1), (2, 1), (3, 3), (3, 1)],
    *[(NO_SHAPE, NO_SHAPE), (2, 1)],
]


def fleet_of(periods, clusters):
    shares = np.arange(1, clusters + 1, dtype=np.float32)
    return np.tile(shares / shares.sum(), (2, periods, 1))


def one_home(days, rest=None, horizon=1):
    codes = np.array([days], np.int16)
    return codes, np.array([rest or [False] * (len(days) + horizon)])


def oracle(codes, rest, fleet, back_off, context, period):
    """Tomorrow's distribution given a context, by recursion over plain counts."""
    periods, sequence = codes.shape[1], codes.ravel().tolist()
    steps = [t for t in range(period, len(sequence), periods) if sequence[t] != NO_SHAPE]
    levels = [steps] + [
        [
            t
            for t in steps
            if rest[t // periods] == rest[-1]
            and t >= depth
            and sequence[t - depth : t] == context[periods - depth :]
        ]
        for depth in range(periods + 1)
    ]
    chance = fleet[int(rest[-1]), period].astype(float)
    for level in levels:
        counts = np.bincount([sequence[t] for t in level], minlength=len(chance))
        chance = (counts + back_off * chance) / (len(level) + back_off)
    return chance


def test_table_1_counts_and_prediction():
    codes, rest = one_home(TABLE_1_DAYS)
    counts = transition_counts(codes[0], rest[0])
    am = {(2, 1, 2): 9, (2, 1, 3): 3, (3, 3, 3): 3, (3, 1, 2): 2, (3, 1, 3): 4}
    pm = {(1, 2, 1): 11, (1, 3, 1): 4, (1, 3, 3): 3, (3, 3, 1): 3}
    assert counts == {
        Transition(False, period, row[:2], row[2]): count
        for period, table in enumerate([am, pm])
        for row, count in table.items()
    }
    chosen, chance = likeliest_paths(codes, rest, fleet_of(2, 4))
    assert chosen[0, -1].tolist() == [2, 1]
    assert chance[0, -1] == pytest.approx([0.75, 1.0], abs=1e-5)


def test_counts_skip_gaps_and_follow_the_type_of_the_day_predicted():
    codes, rest = one_home([[0], [1], [NO_SHAPE], [2], [0]], [False, True, True, False, False])
    assert transition_counts(codes[0], rest[0]) == {
        Transition(True, 0, (0,), 1): 1,
        Transition(False, 0, (2,), 0): 1,
    }


@pytest.mark.parametrize(
    ("days", "rest", "expected"),
    [
        pytest.param([[0], [1], [2], [2], [2], [0]], [0] * 7, 1, id="seen context"),
        pytest.param([[1], [1], [2], [0]], [0] * 5, 1, id="own frequencies"),
        pytest.param([[0], [0], [1], [2]], [0, 0, 1, 0, 1], 1, id="rest days apart"),
        pytest.param([[0], [0], [1]], [0, 0, 0, 1], 0, id="no like day yet"),
        pytest.param([[NO_SHAPE]] * 3, [0] * 4, 3, id="the fleet's"),
    ],
)
def test_back_off(days, rest, expected):
    chosen, _ = likeliest_paths(*one_home(days, list(map(bool, rest))), fleet_of(1, 4))
    assert chosen[0, -1, 0] == expected


def test_a_cycle_is_followed_through_missing_days_and_the_horizon():
    codes, rest = one_home([[0], [1], [2]] * 4 + [[NO_SHAPE]] * 2, horizon=3)
    assert likeliest_paths(codes, rest, fleet_of(1, 3))[0][0, -3:, 0].tolist() == [2, 0, 1]
    assert distributions(codes, rest, fleet_of(1, 3), 0.1)[0, :, 0].argmax(1).tolist() == [2, 0, 1]


@given(st.integers(0, 10_000), st.integers(1, 3), st.sampled_from([0.01, 1.0, 5.0]))
def test_distributions_match_a_sum_over_every_context(seed, periods, back_off):
    random = np.random.default_rng(seed)
    codes = random.integers(NO_SHAPE, 3, (random.integers(1, 40), periods)).astype(np.int16)
    codes[-1] = random.integers(0, 3, periods)
    rest, fleet = random.random(len(codes) + 1) < 0.3, fleet_of(periods, 3)
    found = distributions(codes[None], rest[None], fleet, back_off)[0, 0]
    beliefs = list(np.eye(3)[codes[-1]])
    for period in range(periods):
        expected = sum(
            np.prod([beliefs[period + i][code] for i, code in enumerate(context)])
            * oracle(codes, rest, fleet, back_off, list(context), period)
            for context in itertools.product(range(3), repeat=periods)
        )
        np.testing.assert_allclose(found[period], expected, atol=1e-6)
        beliefs.append(expected)


def test_each_days_path_uses_earlier_days_only():
    random = np.random.default_rng(0)
    codes = random.integers(NO_SHAPE, 4, (5, 30, 2)).astype(np.int16)
    rest = random.random((5, 31)) < 0.3
    whole, _ = likeliest_paths(codes, rest, fleet_of(2, 4))
    for day in range(1, 30):
        part, _ = likeliest_paths(codes[:, :day].copy(), rest[:, : day + 1].copy(), fleet_of(2, 4))
        np.testing.assert_array_equal(part, whole[:, : day + 1])


def test_fleet_frequencies_keep_day_types_apart_and_rule_nothing_out():
    codes = np.array([[[0], [0], [1], [NO_SHAPE]]], np.int16)
    shares = fleet_frequencies(codes, np.array([False, False, True, True]), 2)
    np.testing.assert_allclose(shares[:, 0], [[3 / 4, 1 / 4], [1 / 3, 2 / 3]])
