import numpy as np
import pytest

from core.errors import InputError
from core.pld.decomposer import Decomposer
from core.pld.devices import Device
from core.pld.distances import pld_dtw, pld_squared_distance
from core.shapes.dtw import dtw


def distances_and_their_equivalents(estimator, seed):
    rng = np.random.default_rng(seed)
    power, alpha = rng.uniform(0.1, 4, rng.integers(3, 9)), rng.uniform(0.01, 3)
    devices = [Device(f"d{j}", kw) for j, kw in enumerate(power)]
    decomposer = Decomposer(estimator, devices, alpha=alpha)
    x, y = curves = rng.normal(1, 1, (2, 24))
    a, b = decomposer.usage(decomposer.split(curves))
    between_curves = np.array([np.square(x - y).sum(), dtw(x, y)])
    return [pld_squared_distance(a, b), pld_dtw(a, b)], between_curves / sum((alpha * power) ** 2)


@pytest.mark.parametrize("seed", range(8))
def test_frobenius_matrices_are_as_far_apart_as_their_curves(seed):
    np.testing.assert_allclose(*distances_and_their_equivalents("frobenius", seed))


def test_sparse_matrices_are_not():
    assert not np.isclose(*distances_and_their_equivalents("sparse", 0), rtol=1e-3).any()


def test_matrices_must_match():
    with pytest.raises(InputError, match="same hours x devices"):
        pld_dtw(np.ones((24, 3)), np.ones((24, 4)))
