"""Which partition owns a meter: Kafka's default rule, murmur2 of the key, for a batch at once."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Flags, Ints
from core.kernels import kernel
from core.meters.meter_column import for_each_row

_SEED, _MULTIPLIER, _WORD = 0x9747B28C, 0x5BD1E995, 0xFFFFFFFF


def partitions_of(meters: Sequence[str], partitions: int) -> Ints:
    return for_each_row(lambda ids: _hashes(ids) % partitions, meters)


def _hashes(meters: Sequence[str]) -> Ints:
    # A meter id holds no control character, so NUL can end each one.
    joined = np.frombuffer("\0".join([*meters, ""]).encode(), np.uint8)
    return _murmur2(joined, len(meters))


@kernel
def _murmur2(joined: Flags, keys: int) -> Ints:
    hashes = np.empty(keys, np.int64)
    at = 0
    for key in range(keys):
        end = at
        while joined[end]:
            end += 1
        state = _SEED ^ (end - at)
        while at < end:
            size, word = min(end - at, 4), 0
            for byte in range(size):
                word |= int(joined[at + byte]) << 8 * byte
            if size == 4:
                word = word * _MULTIPLIER & _WORD
                word = (word ^ word >> 24) * _MULTIPLIER & _WORD
                state = (state * _MULTIPLIER & _WORD) ^ word
            else:
                state = (state ^ word) * _MULTIPLIER & _WORD
            at += size
        state = (state ^ state >> 13) * _MULTIPLIER & _WORD
        hashes[key] = (state ^ state >> 15) & 0x7FFFFFFF
        at = end + 1
    return hashes
