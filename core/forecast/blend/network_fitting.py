"""Fits the blend's networks with AdamW: squared error for the mean, pinball for the quantiles."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from core.arrays import HOURS, Doubles, Floats
from core.forecast.blend.daily_inputs import DAILY
from core.forecast.blend.hourly_inputs import HOURLY, OUTPUTS, REACH
from core.forecast.blend.network import Network, layer_shapes
from core.forecast.interface import QUANTILE_LEVELS
from core.progress import Progress

MEMBERS = 4
WIDE, NARROW = 64, 32
BATCH_DAYS = 32
EPOCHS = 8
LEARNING_RATE = 3e-3
WEIGHT_DECAY = 0.1
DAILY_DROPOUT = 0.25
"""A day's inputs are seen 24 times less often than an hour's, so they overfit first."""

_LEVELS = np.array(QUANTILE_LEVELS, np.float32)
_LEVEL_EMPHASIS = np.array([4, 3, 2], np.float32)
_WARM_UP_STEPS = 50
_STAGE = "Fitting the blend"


@dataclass(frozen=True)
class Examples:
    """A row for each day to learn from, in the units of `features`."""

    hourly: Floats
    """Rows x 24 x HOURLY."""
    daily: Floats
    misses: Floats
    """Rows x 24 x OUTPUTS: the load that followed, less each rough forecast."""
    weights: Floats
    """Rows x 2: what turns a unit into the home's RMS error, and into its mean absolute error."""


def fit_network(examples: Examples, trust: Doubles, seed: int, progress: Progress) -> Network:
    """The ensemble, each output scaled by `trust`. Holds the examples' inputs to range in place."""
    hourly_range = _hold_to_range(examples.hourly.reshape(-1, HOURLY))
    daily_range = _hold_to_range(examples.daily)
    members: list[list[Floats]] = []
    # The products are too small to share out, and on a busy machine BLAS's threads starve.
    with threadpool_limits(1, "blas"):
        for random in np.random.default_rng(seed).spawn(MEMBERS):
            progress(_STAGE, len(members), MEMBERS)
            members.append(_fit_member(examples, random))
    progress(_STAGE, MEMBERS, MEMBERS)
    layers = [np.stack(layer) for layer in zip(*members, strict=True)]
    for output_layer in layers[-3:]:
        output_layer *= trust / MEMBERS
    return Network(hourly_range, daily_range, *layers)


def _hold_to_range(inputs: Floats) -> Floats:
    if not len(inputs):
        return np.zeros((2, inputs.shape[1]), np.float32)
    # A prime stride visits every hour.
    sample = inputs[:: 11 if len(inputs) > 200_000 else 1]
    limits = np.quantile(sample, [0.001, 0.999], axis=0).clip(-1e3, 1e3).astype(np.float32)
    np.clip(inputs, *limits, out=inputs)
    return limits


def _fit_member(examples: Examples, random: np.random.Generator) -> list[Floats]:
    shapes = layer_shapes(WIDE, NARROW)
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    values = np.zeros(ends[-1], np.float32)
    layers = [part.reshape(s) for part, s in zip(np.split(values, ends[:-1]), shapes, strict=True)]
    # The output layers start at zero, so an untrained network leaves the rough forecasts alone.
    for layer, size in zip(layers, (0.7, 0.4, 0.25, 1.0), strict=False):
        layer[:] = random.normal(0, size / np.sqrt(len(layer)), layer.shape)

    momentum, energy = np.zeros_like(values), np.zeros_like(values)
    order = np.concatenate([random.permutation(len(examples.daily)) for _ in range(EPOCHS)])
    batches = order[: len(order) - len(order) % BATCH_DAYS].reshape(-1, BATCH_DAYS)
    for step, rows in enumerate(batches):
        kept = random.random((BATCH_DAYS, DAILY), np.float32) >= DAILY_DROPOUT
        daily = examples.daily[rows] * kept / np.float32(1 - DAILY_DROPOUT)
        parts = gradients(
            layers, examples.hourly[rows], daily, examples.misses[rows], examples.weights[rows]
        )
        gradient = np.concatenate([part.ravel() for part in parts])
        momentum += 0.1 * (gradient - momentum)
        energy += 0.01 * (gradient * gradient + 1e-20 - energy)
        rate = LEARNING_RATE * min((step + 1) / _WARM_UP_STEPS, 1) * (1 - step / len(batches))
        values *= 1 - rate * WEIGHT_DECAY
        values -= rate * (1 - 0.99 ** (step + 1)) ** 0.5 * momentum / (np.sqrt(energy) + 1e-8)
    return layers


def gradients(
    layers: list[Floats], hourly: Floats, daily: Floats, misses: Floats, weights: Floats
) -> list[Floats]:
    """The gradient of a batch's mean loss for each of `layers`."""
    by_hourly, by_daily, hour_biases, hidden, hidden_biases, output, output_biases, direct = layers
    days, inputs = len(daily), hourly.reshape(-1, HOURLY)
    first = inputs @ by_hourly
    by_day = first.reshape(days, HOURS, -1)
    by_day += (daily @ by_daily)[:, None]
    by_day += hour_biases
    np.maximum(first, 0, out=first)
    second = first @ hidden
    second += hidden_biases
    np.maximum(second, 0, out=second)
    errors = (second @ output + inputs @ direct + output_biases).reshape(misses.shape)
    errors = errors * hourly[..., REACH] - misses

    slopes = np.empty_like(errors)
    slopes[..., 0] = errors[..., 0] * weights[:, :1] ** 2
    slopes[..., 1:] = ((errors[..., 1:] > 0) - _LEVELS) * (weights[:, 1:, None] * _LEVEL_EMPHASIS)
    slopes *= hourly[..., REACH]
    at_output = slopes.reshape(-1, OUTPUTS) / np.float32(days * HOURS)
    at_second = at_output @ output.T
    at_second *= second > 0
    at_first = at_second @ hidden.T
    at_first *= first > 0
    by_day = at_first.reshape(days, HOURS, -1)
    return [
        inputs.T @ at_first,
        daily.T @ by_day.sum(1),
        by_day.sum(0),
        first.T @ at_second,
        at_second.sum(0),
        second.T @ at_output,
        at_output.sum(0),
        inputs.T @ at_output,
    ]
