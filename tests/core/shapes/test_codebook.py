import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline

from core.arrays import NO_SHAPE
from core.errors import InputError
from core.shapes.codebook import Codebook, fit_codebook
from core.shapes.dtw import dtw
from core.shapes.normalise import PERIODS, period_shapes, smooth


@pytest.fixture
def days():
    return np.random.default_rng(0).lognormal(size=(120, 24)).astype(np.float32)


@pytest.mark.parametrize("smoothing", [0.01, 1.0, 300.0])
def test_smoothing_equals_scipys_spline(days, smoothing):
    hours = np.arange(24.0)
    expected = [make_smoothing_spline(hours, day, lam=smoothing)(hours) for day in days[:5]]
    np.testing.assert_allclose(smooth(days[:5], smoothing), expected, atol=1e-5)


def test_a_period_is_divided_by_its_absolute_sum():
    shapes = period_shapes([[1, -3] * 12], 12, 0)
    np.testing.assert_array_equal(shapes[0], [[0.25, -0.75]] * 12)


@pytest.mark.parametrize("smoothing", [0, 1])
def test_missing_and_all_zero_periods_have_no_code(days, smoothing):
    days[0], days[1, :12], days[2] = np.nan, 0, np.inf
    codes = fit_codebook(days, 3, 2, smoothing).encode(days[:4])
    assert (codes == NO_SHAPE).tolist() == [[True, True], [True, False], [True, True], [False] * 2]


@pytest.mark.parametrize("periods", PERIODS)
def test_every_division_of_the_day_encodes_to_the_nearest_prototype(days, periods):
    codebook = fit_codebook(days, 4, periods, 0.5)
    assert codebook.prototypes.shape == (periods, 4, 24 // periods)
    shapes, codes = period_shapes(days[:1], periods, 0.5)[0], codebook.encode(days[:1])[0]
    for shape, prototypes, code in zip(shapes, codebook.prototypes, codes, strict=True):
        assert code == np.argmin([dtw(shape, prototype) for prototype in prototypes])


def test_a_day_gets_the_same_bits_in_any_batch(days):
    alone = np.concatenate([period_shapes(day[None], 2, 0.7) for day in days])
    np.testing.assert_array_equal(period_shapes(days, 2, 0.7), alone)
    codebook = fit_codebook(days, 12, 2, 0.7)
    assert codebook.encode(days).tolist() == [codebook.encode([day])[0].tolist() for day in days]
    assert codebook.encode(days[:0]).shape == (0, 2)


def test_a_period_that_is_always_zero_gets_flat_prototypes(days):
    days[:, :8] = 0
    np.testing.assert_array_equal(fit_codebook(days, 2, 3).prototypes[0], 1 / 8)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"periods": 5}, "divide 24"),
        ({"clusters": 0}, "clusters must"),
        ({"smoothing": -1}, "smoothing must"),
        ({"smoothing": np.nan}, "smoothing must"),
        ({"days": np.zeros((5, 24))}, "nothing to cluster"),
        ({"days": np.ones((5, 23))}, "24 hourly values"),
    ],
)
def test_bad_settings_are_refused(days, settings, cause):
    with pytest.raises(InputError, match=cause):
        fit_codebook(**{"days": days} | settings)


@pytest.mark.parametrize("prototypes", [np.ones((2, 3, 11)), np.full((2, 3, 12), np.nan)])
def test_unsound_prototypes_are_refused(prototypes):
    with pytest.raises(InputError, match="prototypes must"):
        Codebook(prototypes)
