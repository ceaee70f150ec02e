"""The paper's sparse estimator: the least |A|_F + sparsity |A|_1 such that A p = x.

At the optimum row i is max(mu_i p - t, 0), signed as x_i is, with t = sparsity |A|_F. So an hour
uses the k most powerful devices, and k grows as t falls. While no k changes, |A|_F^2 is linear in
t^2, and overall it is concave. Newton's method from above is therefore exact after a few steps.
"""

import numpy as np

from core.arrays import Doubles, Ints
from core.kernels import kernel


class SparseSplit:
    """Splits homes x hours into homes x hours x devices, in kWh."""

    def __init__(self, power_kw: Doubles, sparsity: float) -> None:
        self._order = np.argsort(-power_kw, kind="stable")
        power = power_kw[self._order]
        sums, squares = np.cumsum(power), np.cumsum(power**2)
        joins_at = np.maximum(squares / power - sums, 0)
        spread = np.maximum(np.arange(1, len(power) + 1) - sums**2 / squares, 0)
        self._terms = np.stack([power, sums, squares, joins_at, spread])
        self._sparsity = float(sparsity)

    def __call__(self, kwh: Doubles) -> Doubles:
        split = np.zeros((*kwh.shape, len(self._order)))
        _solve(kwh, self._order, self._terms, self._sparsity, split)
        return split


@kernel
def _solve(kwh: Doubles, order: Ints, terms: Doubles, sparsity: float, split: Doubles) -> None:
    power, sums, squares, joins_at, spread = terms[0], terms[1], terms[2], terms[3], terms[4]
    homes, hours = kwh.shape
    last = np.empty(hours, np.int64)
    for home in range(homes):
        for hour in range(hours):
            last[hour] = 0
        threshold, grown = 0.0, True
        while grown:
            intercept, slope = 0.0, 0.0
            for hour in range(hours):
                intercept += kwh[home, hour] ** 2 / squares[last[hour]]
                slope += spread[last[hour]]
            threshold = sparsity * np.sqrt(intercept / (1 - sparsity**2 * slope))
            grown = False
            for hour in range(hours):
                load = abs(kwh[home, hour])
                while last[hour] + 1 < len(order) and load > threshold * joins_at[last[hour] + 1]:
                    last[hour] += 1
                    grown = True
        for hour in range(hours):
            load, k = abs(kwh[home, hour]), last[hour]
            sign = -1.0 if kwh[home, hour] < 0 else 1.0
            for rank in range(k + 1):
                cut = threshold * (squares[k] - sums[k] * power[rank])
                running = max(load * power[rank] - cut, 0.0) / squares[k]
                split[home, hour, order[rank]] = sign * running * power[rank]
