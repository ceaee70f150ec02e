"""The blend's networks: small, shared by all hours, and run with an hour in each SIMD lane."""

from typing import NamedTuple

import numpy as np

from core.arrays import HOURS, Floats
from core.forecast.blend.daily_inputs import DAILY
from core.forecast.blend.hourly_inputs import HOURLY, OUTPUTS
from core.kernels import kernel
from core.simd.hour_lanes import broadcast, late_mean, maximum, read_vector
from core.simd.lanes import (
    LANES,
    add,
    below,
    minimum,
    multiply_add,
    new_vectors,
    where,
    write_vector,
)

BLOCK = 4
"""Units computed together, in registers. A layer's width is a multiple of it."""


class Network(NamedTuple):
    """An ensemble whose outputs are summed. All but the ranges start with an axis of members."""

    hourly_range: Floats
    """2 x HOURLY: inputs are held to the least and the most seen in training."""
    daily_range: Floats
    hourly_weights: Floats
    daily_weights: Floats
    hour_biases: Floats
    hidden_weights: Floats
    hidden_biases: Floats
    output_weights: Floats
    output_biases: Floats
    direct_weights: Floats
    """From the hourly inputs straight to the outputs."""

    def is_well_formed(self) -> bool:
        if self.hidden_weights.ndim != 3:
            return False
        members, wide, narrow = self.hidden_weights.shape
        expected = [(2, HOURLY), (2, DAILY)] + [
            (members, *shape) for shape in layer_shapes(wide, narrow)
        ]
        return [array.shape for array in self] == expected and wide % BLOCK == narrow % BLOCK == 0


def layer_shapes(wide: int, narrow: int) -> list[tuple[int, ...]]:
    """The shapes of one member's arrays, in the order of Network's fields."""
    return [
        (HOURLY, wide),
        (DAILY, wide),
        (HOURS, wide),
        (wide, narrow),
        (narrow,),
        (narrow, OUTPUTS),
        (OUTPUTS,),
        (HOURLY, OUTPUTS),
    ]


def corrections(network: Network, hourly: Floats, daily: Floats) -> tuple[Floats, Floats]:
    """Rows x OUTPUTS x LANES, and each row's out-of-range share, hourly plus daily inputs.

    This is not BLAS, whose rounding varies by batch.
    """
    return _run(hourly, daily, *network)


@kernel
def _run(
    hourly: Floats,
    daily: Floats,
    hourly_range: Floats,
    daily_range: Floats,
    hourly_weights: Floats,
    daily_weights: Floats,
    hour_biases: Floats,
    hidden_weights: Floats,
    hidden_biases: Floats,
    output_weights: Floats,
    output_biases: Floats,
    direct_weights: Floats,
) -> tuple[Floats, Floats]:
    members, wide, narrow = hidden_weights.shape
    result = np.zeros((len(hourly), OUTPUTS, LANES), np.float32)
    out_of_range_share, held = (
        np.empty(len(hourly), np.float32),
        np.empty(daily.shape[1], np.float32),
    )
    inputs, first, second = new_vectors(hourly.shape[1]), new_vectors(wide), new_vectors(narrow)
    biases, shift = new_vectors(members * wide), np.empty(wide, np.float32)
    for member, hour, unit in np.ndindex(members, HOURS, wide):
        biases[(member * wide + unit) * LANES + hour] = hour_biases[member, hour, unit]
    for row in range(len(hourly)):
        given, outputs = hourly[row].reshape(-1), result[row].reshape(-1)
        outside, daily_outside = broadcast(0.0), 0
        for vector in range(hourly.shape[1]):
            value = read_vector(given, vector)
            low, high = broadcast(hourly_range[0, vector]), broadcast(hourly_range[1, vector])
            write_vector(inputs, vector, minimum(maximum(value, low), high))
            beyond = below(value, low) | below(high, value)
            outside = where(beyond, add(outside, broadcast(1.0)), outside)
        for source, number in enumerate(daily[row]):
            held[source] = min(max(number, daily_range[0, source]), daily_range[1, source])
            daily_outside += held[source] != number
        out_of_range_share[row] = late_mean(outside, HOURS) / hourly.shape[1] + daily_outside / len(
            held
        )
        for member in range(members):
            shift[:] = 0
            for source, number in enumerate(held):
                for unit in range(wide):
                    shift[unit] += number * daily_weights[member, source, unit]
            for unit in range(wide):
                write_vector(
                    first,
                    unit,
                    add(read_vector(biases, member * wide + unit), broadcast(shift[unit])),
                )
            for unit in range(narrow):
                write_vector(second, unit, broadcast(hidden_biases[member, unit]))
            for unit in range(OUTPUTS):
                write_vector(
                    outputs,
                    unit,
                    add(read_vector(outputs, unit), broadcast(output_biases[member, unit])),
                )
            _add_layer(inputs, hourly_weights[member], first, 0.0)
            _add_layer(first, hidden_weights[member], second, 0.0)
            _add_layer(second, output_weights[member], outputs, -np.inf)
            _add_layer(inputs, direct_weights[member], outputs, -np.inf)
    return result, out_of_range_share


@kernel
def _add_layer(inputs: Floats, weights: Floats, units: Floats, floor: float) -> None:
    """units = max(units + inputs @ weights, floor)."""
    for block in range(weights.shape[1] // BLOCK):
        at = block * BLOCK
        a, b, c, d = (
            read_vector(units, at),
            read_vector(units, at + 1),
            read_vector(units, at + 2),
            read_vector(units, at + 3),
        )
        for source in range(weights.shape[0]):
            value = read_vector(inputs, source)
            a = multiply_add(value, broadcast(weights[source, at]), a)
            b = multiply_add(value, broadcast(weights[source, at + 1]), b)
            c = multiply_add(value, broadcast(weights[source, at + 2]), c)
            d = multiply_add(value, broadcast(weights[source, at + 3]), d)
        for offset, value in enumerate((a, b, c, d)):
            write_vector(units, at + offset, maximum(value, broadcast(floor)))
