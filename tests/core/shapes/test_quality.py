import math

import numpy as np
import pytest
from scipy.stats import entropy

from core.arrays import NO_SHAPE
from core.shapes.dtw import dtw
from core.shapes.quality import choose_clusters, cluster_quality, entropies, knee


def test_wc_and_wb_follow_the_papers_sums_and_skip_empty_clusters():
    random = np.random.default_rng(0)
    curves, centres = random.random((6, 8), np.float32), random.random((4, 8), np.float32)
    labels = np.array([0, 0, 1, 1, 2, 2])
    wc = sum(dtw(curve, centres[label]) for curve, label in zip(curves, labels, strict=True))
    wb = dtw(*centres[[0, 1]]) + dtw(*centres[[0, 2]]) + dtw(*centres[[1, 2]])
    found = cluster_quality(curves, centres, labels)
    assert (found.wc, found.wb, found.wcbcr) == pytest.approx((wc, wb, wc / wb), rel=1e-5)


@pytest.mark.parametrize(
    ("wcbcr", "expected"),
    [
        ([1000, 100, 10, 9, 8], 6),
        ([5, 0, 0, 0, 0], 4),
        ([np.nan] * 5, 2),
        ([np.nan, 99, 50, 2, 1], 8),
    ],
)
def test_the_knee_is_where_the_fall_stops(wcbcr, expected):
    assert knee([2, 4, 6, 8, 10], wcbcr) == expected


@pytest.mark.parametrize("habits", [8, 12, 20])
def test_auto_finds_the_number_of_planted_habits(habits):
    random = np.random.default_rng(habits)
    days = np.tile(random.lognormal(size=(habits, 24)), (240 // habits, 1))
    assert choose_clusters(days * random.normal(1, 0.02, days.shape), periods=1) == habits


@pytest.mark.parametrize("days", [np.ones((1, 24)), np.ones((50, 24))])
def test_auto_copes_with_a_single_shape(days):
    assert choose_clusters(days) == 2


def test_entropy_is_to_the_base_of_a_homes_own_days():
    homes = [[3, 3, 3, 3], [0, 1, 2, 3], [0, 0, 1, NO_SHAPE], [5, *[NO_SHAPE] * 3]]
    expected = [0, 1, entropy([2, 1], base=3), math.nan]
    np.testing.assert_allclose(entropies(homes), expected)
