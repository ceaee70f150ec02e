import clarabel
import numpy as np
import pytest
from scipy import sparse

from core.pld.decomposer import Decomposer
from core.pld.devices import Device


def solve_as_a_cone_program(kwh, power, sparsity):
    """Minimise r + sparsity sum(u) over (A, u, r), with A p = x, |A| <= u and |A|_F <= r."""
    size = len(kwh) * len(power)
    eye, one = sparse.eye(size), sparse.eye(1)
    rows = sparse.bmat(
        [
            [sparse.kron(sparse.eye(len(kwh)), power[None]), None, None],
            [eye, -eye, None],
            [-eye, -eye, None],
            [None, None, -one],
            [-eye, None, None],
        ],
        format="csc",
    )
    cones = [
        clarabel.ZeroConeT(len(kwh)),
        clarabel.NonnegativeConeT(2 * size),
        clarabel.SecondOrderConeT(size + 1),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    cost = np.r_[np.zeros(size), np.full(size, sparsity), 1]
    no_square = sparse.csc_matrix((len(cost), len(cost)))
    limits = np.r_[kwh, np.zeros(3 * size + 1)]
    solution = clarabel.DefaultSolver(no_square, cost, rows, limits, cones, settings).solve()
    return np.reshape(solution.x[:size], (len(kwh), -1)), solution.obj_val


def decomposer_for(power, sparsity):
    devices = [Device(f"d{j}", kw) for j, kw in enumerate(power)]
    return Decomposer("sparse", devices, sparsity=sparsity, alpha=1)


@pytest.mark.parametrize("sparsity", [0.001, 0.03, 0.1, 0.5, 5])
@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_a_convex_solver(seed, sparsity):
    rng = np.random.default_rng(seed)
    power = rng.uniform(0.1, 4, 3 + 2 * seed)
    if seed % 2:
        power[0] = power[-1] = power.max()
    kwh = rng.gamma(1, 1, 24) * rng.choice([1, 1, 1, 0, -1], 24)
    decomposer = decomposer_for(power, sparsity)
    usage = decomposer.usage(decomposer.split([kwh]))[0]
    expected, least = solve_as_a_cone_program(kwh, power, sparsity)
    assert np.linalg.norm(usage) + sparsity * np.abs(usage).sum() == pytest.approx(least, rel=1e-6)
    np.testing.assert_allclose(usage, expected, atol=2e-3)


def test_it_runs_from_frobenius_to_the_largest_device_alone():
    power, kwh = [0.2, 3.0, 1.0, 2.0], np.random.default_rng(0).gamma(1, 1, (5, 24))
    dense, middling, lone = (decomposer_for(power, s).split(kwh) for s in (0, 0.1, 1000))
    frobenius = Decomposer("frobenius", decomposer_for(power, 0).devices)
    np.testing.assert_allclose(dense, frobenius.split(kwh))
    assert np.count_nonzero(dense) > np.count_nonzero(middling) > np.count_nonzero(lone)
    np.testing.assert_allclose(lone[:, :, 1], kwh)
