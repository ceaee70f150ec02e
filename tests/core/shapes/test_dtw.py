import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from core.arrays import NO_SHAPE
from core.errors import InputError
from core.shapes.distances import dtw_matrix, dtw_rows, nearest
from core.shapes.dtw import dtw
from tests.core.shapes.oracle import align


def curves(count, length, seed=0):
    return np.random.default_rng(seed).lognormal(size=(count, length)).astype(np.float32)


@pytest.mark.parametrize("length", [*range(1, 14), 23, 24, 25, 48])
def test_both_versions_equal_dtw_python(length):
    a, b = curves(40, length), curves(40, length, seed=1)
    expected = [align(x, y).distance for x, y in zip(a, b, strict=True)]
    np.testing.assert_allclose(dtw_rows(a, b), expected, rtol=1e-5)
    np.testing.assert_allclose([dtw(a[row], b[row]) for row in range(4)], expected[:4])


@pytest.mark.parametrize("length", range(2, 26))
def test_the_steepest_paths_are_inside_the_band(length):
    # A jump that comes at any hour in one curve and at any other in the other.
    jumps = np.triu(np.ones((length, length)))
    expected = [[align(x, y).distance for y in jumps] for x in jumps[:: max(1, length // 6)]]
    np.testing.assert_array_equal(dtw_matrix(jumps[:: max(1, length // 6)], jumps), expected)


def test_the_plain_version_takes_unequal_lengths():
    x, y = curves(1, 23)[0], curves(1, 25, seed=1)[0]
    assert dtw(x, y) == pytest.approx(align(x, y).distance)
    assert dtw([1, 2], [1, 2, 3, 4, 5]) == math.inf


def test_a_peak_an_hour_late_costs_nothing():
    assert dtw([0, 0, 0, 5, 0, 0, 0], [0, 0, 0, 0, 5, 0, 0]) == 0


@given(arrays(np.float32, (2, 12), elements=st.integers(-5000, 5000).map(lambda n: n / 1024)))
def test_distance_is_symmetric_and_at_most_euclidean(pair):
    matrix = dtw_matrix(pair, pair)
    assert matrix[0, 0] == matrix[1, 1] == 0
    assert matrix[0, 1] == matrix[1, 0] == pytest.approx(dtw(*pair), rel=1e-5)
    assert matrix[0, 1] <= ((pair[0] - pair[1]) ** 2).sum() * (1 + 1e-5)


def test_a_pair_gives_the_same_bits_by_every_route():
    a, b = curves(70, 24), curves(37, 24, seed=1)
    matrix = dtw_matrix(a, b)
    index, distance = nearest(a, b)
    np.testing.assert_array_equal(index, matrix.argmin(axis=1))
    np.testing.assert_array_equal(distance, matrix.min(axis=1))
    np.testing.assert_array_equal(dtw_rows(a[:37], b), matrix.diagonal())
    np.testing.assert_array_equal([nearest(a[[row]], b)[1][0] for row in range(70)], distance)


def test_threads_change_nothing_even_when_several_callers_use_them():
    a, b = curves(1001, 24), curves(500, 24, seed=1)
    expected = dtw_matrix(a, b, threads=1)
    with ThreadPoolExecutor(3) as callers:
        for matrix in callers.map(lambda threads: dtw_matrix(a, b, threads=threads), [2, 3, 4]):
            np.testing.assert_array_equal(matrix, expected)
    np.testing.assert_array_equal(nearest(a, b, threads=3)[1], expected.min(axis=1))


@pytest.mark.parametrize("fault", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_spoils_only_its_own_curve(fault):
    a, b = curves(13, 12), curves(13, 12, seed=1)
    np.fill_diagonal(a[:12], fault)
    for distance in (dtw_rows(a, b), dtw_rows(b, a), nearest(a, b)[1]):
        assert np.isnan(distance).tolist() == [True] * 12 + [False]
    assert (nearest(a, b)[0][:12] == NO_SHAPE).all()
    assert math.isnan(dtw(a[3], b[3]))


def test_no_curves_give_no_distances():
    assert dtw_matrix(curves(0, 12), curves(3, 12)).shape == (0, 3)
    assert nearest(curves(0, 12), curves(3, 12))[0].shape == (0,)


@pytest.mark.parametrize(
    "shapes", [((2, 3), (2, 4)), ((3,), (3,)), ((2, 0), (2, 0)), ((2, 3), (1, 3))]
)
def test_curves_that_do_not_pair_up_are_refused(shapes):
    with pytest.raises(InputError):
        dtw_rows(*map(np.ones, shapes))
