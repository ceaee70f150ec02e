from itertools import combinations

import numpy as np
import pytest

from core.errors import InputError
from core.shapes.distances import dtw_matrix
from core.shapes.kmedoids import FEW_CURVES, k_medoids


def noise(count, length=8):
    return np.random.default_rng(0).random((count, length), np.float32)


@pytest.mark.parametrize("clusters", [1, 2, 3])
def test_a_small_problem_reaches_the_optimum_found_by_brute_force(clusters):
    curves = noise(18)
    matrix = dtw_matrix(curves, curves)
    best = min(matrix[list(rows)].min(axis=0).sum() for rows in combinations(range(18), clusters))
    assert k_medoids(curves, clusters).within_sum == pytest.approx(best)


@pytest.mark.parametrize("count", [300, FEW_CURVES + 6])
def test_planted_groups_are_found_around_real_curves_largest_first(count):
    groups = np.repeat([0, 1, 2], [count // 2, count // 3, count // 6])
    curves = noise(len(groups)) + 3 * groups[:, None].astype(np.float32)
    found = k_medoids(curves, 3)
    np.testing.assert_array_equal(found.labels, groups)
    distances = dtw_matrix(found.prototypes, curves)
    assert (distances.min(axis=1) == 0).all()
    assert found.within_sum == pytest.approx(distances.min(axis=0).sum(), rel=1e-5)


def test_a_medoid_is_judged_on_all_its_members_not_on_the_sample():
    curves = noise(FEW_CURVES + 6, 4)
    best = dtw_matrix(curves, curves).sum(axis=1, dtype=float).min()
    for seed in range(3):
        assert k_medoids(curves, 1, seed).within_sum == pytest.approx(best)


def test_the_seed_fixes_the_result():
    first, second = (k_medoids(noise(FEW_CURVES + 1), 5, seed=7) for _ in range(2))
    np.testing.assert_array_equal(first.prototypes, second.prototypes)


@pytest.mark.parametrize("repeats", [[1], [1, 1], [40, 9, 3], [5 * FEW_CURVES, 1, 1]])
def test_fewer_distinct_curves_than_clusters_each_get_their_own(repeats):
    found = k_medoids(np.repeat(noise(len(repeats)), repeats, axis=0), 5)
    assert found.prototypes.shape == (5, 8)
    assert found.within_sum == 0
    assert np.bincount(found.labels).tolist() == repeats


@pytest.mark.parametrize("curves", [noise(0), noise(4) * np.nan, noise(4) * 1e30])
def test_unusable_curves_are_refused(curves):
    with pytest.raises(InputError, match="curves to cluster"):
        k_medoids(curves, 2)
