"""The four models of the paper's appendix. Each is fitted to one home's recent days.

They were made for years of a utility's load, and a few weeks of one home cannot pin down all their
terms. So the regressions carry a small ridge, and inputs are held to the range seen in training.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag, solve
from scipy.signal import lfilter
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVR

from core.arrays import HOURS, Doubles, Ints

WEEK = 7
_SPLINE_KNOTS = np.arange(-3, 6) / 2
_THERMAL_MEMORY = 0.95
"""What a building keeps, each hour, of the temperatures before."""
_FORGETTING = 0.95

Setting = dict[str, float]


@dataclass(frozen=True)
class Case:
    """One home's run of days. Models learn from the first `known`, and forecast each later one.

    A forecast may read earlier days' load and its own day's temperature, as if that were forecast
    perfectly. Load and temperature are standardised on the known days.
    """

    load: Doubles
    temperature: Doubles | None
    weekdays: Ints
    """Monday is 0. A holiday counts as a Sunday."""
    months: Ints
    known: int

    def lagged(self, days: int) -> Doubles:
        """For each day, the last load from at least `days` before; the mean until there is one."""
        last = np.where(np.isnan(self.load[:, 0]), -1, np.arange(len(self.load)))
        source = np.r_[[-1] * days, np.maximum.accumulate(last)[:-days]]
        return np.where(
            source[:, None] < 0, np.nanmean(self.load[: self.known], 0), self.load[source]
        )

    def lessons(self, lag: int = 0) -> Ints:
        """The known days that have load, but for the first `lag`, whose inputs are stand-ins."""
        return np.flatnonzero(~np.isnan(self.load[: self.known, 0]))[lag:]

    def held(self, values: Doubles) -> Doubles:
        """`values`, days first, kept within the range of the known days."""
        known = values[: self.known]
        return np.clip(values, known.min(axis=0), known.max(axis=0))


def recency_regression(case: Case, days: float = 0, lags: float = 0) -> Doubles:
    """Model A: Hong's vanilla benchmark, with the recency effect of Wang, Liu and Hong (2016).

    Trend, month and weekday x hour; and cubics, by month and by hour, of the temperature, of its
    last `lags` hours and of its means over each of the last `days` days.
    """
    day, hour = np.divmod(np.arange(case.load.size), HOURS)
    hours, months = _one_hot(hour), _one_hot(case.months[day])
    calendar = _one_hot(case.weekdays[day] * HOURS + hour)
    # An hour's own mean is left free, so the ridge pulls the other terms toward it.
    terms = [100 * hours, calendar, months, case.held(np.arange(len(case.load)) / WEEK)[day, None]]
    if case.temperature is not None:
        series = case.temperature.ravel()
        means = np.convolve(np.pad(series, (HOURS - 1, 0), "edge"), np.ones(HOURS) / HOURS, "valid")
        drivers = [_hours_ago(series, lag) for lag in range(int(lags) + 1)]
        drivers += [_hours_ago(means, 1 + HOURS * back) for back in range(int(days))]
        for driver, power in product(drivers, (1, 2, 3)):
            term = (case.held(driver.reshape(-1, HOURS)).reshape(-1, 1) / 2) ** power
            terms += [term * hours, term * months]
    design = np.hstack(terms).reshape(*case.load.shape, -1)
    inputs = design[case.lessons()].reshape(-1, design.shape[2])
    gram = inputs.T @ inputs + np.eye(design.shape[2])
    weights = solve(gram, inputs.T @ case.load[case.lessons()].ravel(), assume_a="pos")
    return design[case.known :] @ weights


def additive_splines(case: Case, penalty: float) -> Doubles:
    """Model B: the short-term additive model of Goude, Nedellec and Kong (2014), one an hour.

    The type of day, and penalised cubic splines of yesterday's load, the date, the temperature
    and its exponential average.
    """
    drivers = [case.lagged(1), np.indices(case.load.shape)[0].astype(np.float64)]
    if case.temperature is not None:
        series = case.temperature.ravel()
        felt = lfilter([1 - _THERMAL_MEMORY], [1, -_THERMAL_MEMORY], series - series[0]) + series[0]
        drivers += [case.temperature, felt.reshape(-1, HOURS)]
    day_types = np.eye(3)[np.maximum(case.weekdays - 4, 0)]
    calendar = np.column_stack([np.ones(len(day_types)), day_types])
    bases = [_spline_basis(case, driver) for driver in drivers]
    design = np.concatenate([np.repeat(calendar[:, None], HOURS, axis=1), *bases], axis=2)
    bends = np.diff(np.eye(bases[0].shape[2]), 2, axis=0)
    roughness = penalty * (bends.T @ bends + np.eye(bends.shape[1]) / 10)
    ridge = block_diag(0, np.eye(3), *[roughness] * len(bases))
    inputs, load = design[case.lessons(1)], case.load[case.lessons(1)]
    gram = np.einsum("dhi,dhj->hij", inputs, inputs) + ridge
    weights = np.linalg.solve(gram, np.einsum("dhi,dh->hi", inputs, load)[..., None])
    return np.einsum("dhi,hi->dh", design[case.known :], weights[..., 0])


def support_vectors(case: Case, epsilon: float, cost: float) -> Doubles:
    """Model C: after Chen, Chang and Lin (2004), with an RBF kernel and the appendix's inputs.

    Six flags for Monday to Saturday, the temperature, and the load 24 and 48 hours before.
    """
    flags = np.repeat(np.eye(WEEK)[case.weekdays, None, :-1], HOURS, axis=1)
    numbers = [case.lagged(1), case.lagged(2)]
    numbers += [] if case.temperature is None else [case.temperature]
    design = np.dstack([flags, *numbers])
    features = design.shape[2]
    model = SVR(C=cost, epsilon=epsilon, gamma="auto", tol=0.02)
    model.fit(design[case.lessons(2)].reshape(-1, features), case.load[case.lessons(2)].ravel())
    return model.predict(design[case.known :].reshape(-1, features)).reshape(-1, HOURS)


def two_networks(case: Case, hidden: float, decay: float) -> Doubles:
    """Model D: ANNSTLF (Khotanzad and others, 1998).

    One network forecasts the load and one its change since yesterday, from yesterday's load, both
    days' temperatures and the weekday. Least squares with forgetting mixes the two for each hour.
    """
    yesterday, lessons = case.lagged(1), case.lessons(1)
    inputs = [yesterday, np.eye(WEEK)[case.weekdays]]
    if case.temperature is not None:
        inputs += [case.temperature, np.vstack([case.temperature[:1], case.temperature[:-1]])]
    design = np.hstack(inputs)
    opinions = []
    for base in (np.zeros_like(yesterday), yesterday):
        network = MLPRegressor(
            hidden_layer_sizes=(int(hidden),),
            activation="tanh",
            solver="lbfgs",
            alpha=decay,
            max_iter=60,
            random_state=0,
        )
        network.fit(design[lessons], (case.load - base)[lessons])
        opinions.append(base + network.predict(design))
    both = np.dstack(opinions)
    weighted = both[lessons] * _FORGETTING ** (case.known - lessons)[:, None, None]
    # The ridge pulls toward an even mix.
    gram = np.einsum("dhi,dhj->hij", weighted, both[lessons]) + np.eye(2)
    moments = np.einsum("dhi,dh->hi", weighted, case.load[lessons]) + 0.5
    mix = np.linalg.solve(gram, moments[..., None])[..., 0]
    return np.einsum("dhi,hi->dh", both[case.known :], mix)


@dataclass(frozen=True)
class Rival:
    forecast: Callable[..., Doubles]
    settings: list[Setting]
    """The grid that it is tuned over."""


def rivals(*, with_temperature: bool) -> dict[str, Rival]:
    """Without a temperature the recency effect has nothing to act on."""
    recency = _grid(days=(0, 1, 2), lags=(0, 1, 3)) if with_temperature else [{}]
    tubes, costs = tuple(n / 10 for n in range(11)), tuple(2.0**n for n in range(-9, 6))
    return {
        "recency_regression": Rival(recency_regression, recency),
        "additive_splines": Rival(additive_splines, _grid(penalty=(0.1, 0.3, 1, 3, 10, 30, 100))),
        "support_vectors": Rival(support_vectors, _grid(epsilon=tubes, cost=costs)),
        "two_networks": Rival(two_networks, _grid(hidden=(4, 16), decay=(1, 3, 10, 30, 100))),
    }


def _grid(**values: tuple[float, ...]) -> list[Setting]:
    return [dict(zip(values, chosen, strict=True)) for chosen in product(*values.values())]


def _one_hot(labels: Ints) -> Doubles:
    return (labels[:, None] == np.unique(labels)).astype(np.float64)


def _hours_ago(series: Doubles, hours: int) -> Doubles:
    return series[np.maximum(np.arange(len(series)) - hours, 0)]


def _spline_basis(case: Case, driver: Doubles) -> Doubles:
    """Days x hours x cubic B-splines, spread over each hour's range."""
    held = case.held(driver)
    width = np.ptp(held, axis=0)
    place = (held - held.min(axis=0)) / np.where(width > 0, width, 1)
    return BSpline.design_matrix(place.ravel(), _SPLINE_KNOTS, 3).toarray().reshape(*held.shape, -1)
