"""Homes' next days by LightGBM: one fleet-wide model for the mean, and one for each quantile.

    python lightgbm_peer.py IN.npz OUT.npy

It imports nothing of Shapecast, so that it can run in an environment of its own.
"""

import sys
import warnings

import lightgbm
import numpy as np
import pandas as pd

SETTINGS = {"num_leaves": 48, "learning_rate": 0.05, "verbose": -1, "deterministic": True}
TREES = 200
OBJECTIVES = [
    {"objective": "l2"},
    *({"objective": "quantile", "alpha": q} for q in (0.1, 0.5, 0.9)),
]


def home_inputs(load: np.ndarray, weekday: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Days x 24 x inputs, from earlier days only, and the level that they were divided by."""
    days, is_weekend = pd.DataFrame(load), weekday >= 5
    before = days.shift(1)
    decayed = [before.ewm(alpha=rate).mean().to_numpy() for rate in (0.5, 0.25, 0.1, 0.04)]
    like_days = np.full(load.shape, np.nan)
    for kind in (is_weekend, ~is_weekend):
        like_days[kind] = days[kind].shift(1).ewm(alpha=0.2).mean()
    week, fortnight = (before.rolling(span, min_periods=1) for span in (7, 14))
    yesterday = before.to_numpy()
    curves = [yesterday, days.shift(2), days.shift(7), *decayed, like_days]
    curves += [week.median(), fortnight.median(), week.min(), week.max()]
    curves += [np.roll(curve, step, 1) for curve in (yesterday, decayed[2]) for step in (-1, 1)]
    curves += [yesterday[:, -hours:].mean(1, keepdims=True) for hours in (1, 4, 24)]
    level = np.abs(decayed[2]).mean(1, keepdims=True) + 0.02
    columns = [*(np.asarray(c) / level for c in curves), np.arange(24), weekday[:, None], level]
    return np.stack(np.broadcast_arrays(*columns), axis=2, dtype=np.float32), level


def fleet_inputs(load: np.ndarray, first_day: int) -> tuple[np.ndarray, np.ndarray]:
    weekday = (first_day + np.arange(load.shape[1]) + 3) % 7
    inputs, levels = zip(*(home_inputs(home, weekday) for home in load), strict=True)
    return np.stack(inputs), np.stack(levels)


def main(given: str, out: str) -> None:
    arrays = np.load(given)
    inputs, level = fleet_inputs(arrays["training"], int(arrays["training_first_day"]))
    target = arrays["training"] / level
    known = ~np.isnan(target)
    table = lightgbm.Dataset(inputs[known], np.minimum(target[known], 20))
    inputs, level = fleet_inputs(arrays["load"], int(arrays["first_day"]))
    due = arrays["due"]
    curves = np.full((*due.shape, len(OBJECTIVES), 24), np.nan, np.float32)
    for place, objective in enumerate(OBJECTIVES):
        trees = lightgbm.train(SETTINGS | objective, table, TREES)
        made = trees.predict(inputs[due].reshape(-1, inputs.shape[3]))
        curves[due, place] = np.reshape(made, (-1, 24)) * level[due]
    curves[:, :, 1:] = np.sort(curves[:, :, 1:], axis=2)
    np.save(out, curves)


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    main(*sys.argv[1:])
