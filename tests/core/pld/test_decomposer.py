"""What every estimator promises."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from core.errors import InputError
from core.pld.decomposer import ESTIMATORS, Decomposer
from core.pld.devices import Device

DECOMPOSERS = [Decomposer(estimator) for estimator in ESTIMATORS]
every_estimator = pytest.mark.parametrize("decomposer", DECOMPOSERS, ids=ESTIMATORS)
CLOCKS = [[0, *range(2, 24)], list(range(24)), [0, 1, *range(1, 24)]]
loads = st.floats(-8, 30, width=32) | st.sampled_from([0.0, 100_000.0])


@every_estimator
@given(st.sampled_from(CLOCKS), arrays(np.float32, (3, 25), elements=loads), st.booleans())
def test_rows_sum_to_the_load_and_share_its_sign(decomposer, clock, kwh, observed):
    kwh = kwh[:, : len(clock)]
    split = decomposer.split(kwh, clock, observed=observed)
    assert split.shape == (3, len(clock), len(decomposer.names))
    np.testing.assert_allclose(split.sum(axis=2), kwh, rtol=1e-9, atol=1e-9)
    assert (split * np.sign(kwh)[:, :, None] >= 0).all()
    assert not split[kwh == 0].any()


@every_estimator
def test_a_home_gets_the_same_bits_in_any_batch(decomposer):
    rng = np.random.default_rng(0)
    kwh, error = rng.normal(0.5, 0.6, (70, 24)).astype(np.float32), rng.random(70)
    split, bounds = decomposer.split(kwh), decomposer.bounds(kwh, error)
    for rows in (slice(5, 6), slice(3, 40), slice(None, None, -3)):
        batch = np.asfortranarray(kwh[rows])
        assert decomposer.split(batch).tobytes() == split[rows].tobytes()
        for name, values in (decomposer.bounds(batch, error[rows]) or {}).items():
            assert values.tobytes() == bounds[name][rows].tobytes()
    assert decomposer.split(kwh[:0]).shape == (0, 24, 5)


def test_frobenius_is_the_least_norm_solution():
    decomposer = Decomposer(alpha=0.3)
    kwh = np.random.default_rng(1).normal(1, 1, (1, 24))
    constraint = 0.3 * np.array([decomposer.power_kw])
    least_norm = np.linalg.lstsq(constraint, kwh)[0].T
    np.testing.assert_allclose(decomposer.usage(decomposer.split(kwh))[0], least_norm)


def test_bounds_are_finite_for_flat_homes_and_unknown_errors():
    kwh = np.array([[0.0] * 24, [0.0] * 24, [-1.0] * 24, [1e5] * 24])
    bounds = Decomposer().bounds(kwh, [0, np.nan, np.inf, 0])
    assert all(np.isfinite(values).all() for values in bounds.values())
    assert (bounds["lower"] <= bounds["upper"]).all()


def test_only_frobenius_has_bounds():
    bounded = [d.estimator for d in DECOMPOSERS if d.bounds(np.ones((1, 24)), [1.0]) is not None]
    assert bounded == ["frobenius"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"estimator": "l1"}, "frobenius, sparse, habits"),
        ({"sparsity": float("nan")}, "sparsity"),
        ({"alpha": 0}, "alpha"),
        ({"devices": [Device("oven", 2)]}, "2 to 32 devices"),
        ({"devices": [Device("oven", 2), Device("oven", 3)]}, "more than once"),
        ({"estimator": "habits", "devices": [Device("oven", 2)]}, "daily energy of oven"),
    ],
)
def test_bad_settings_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Decomposer(**arguments)


def test_curves_must_fit_their_clock_hours():
    with pytest.raises(InputError, match="24 hours"):
        Decomposer().split(np.ones((1, 23)))
    with pytest.raises(InputError, match="0 to 23"):
        Decomposer("habits").split(np.ones((1, 25)), range(25))
