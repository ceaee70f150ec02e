"""Makes the records that take readings on to the partitions that own their meters."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from core.arrays import Ints, Mask
from core.meters.meter_column import numbered
from core.meters.readings import Readings
from stream_app.messages.readings.parser import encode_readings
from stream_app.messages.spans import Spans


def forwarded_records(
    readings: Readings, owners: Ints, chosen: Mask, messages: Spans, split: Mask, timezone: str
) -> Iterator[tuple[int, list[bytes], list[bytes]]]:
    """Each owner, with keys and values for its share of the chosen readings, in their order.

    A message goes as it is, unless it has several owners or is marked in `split`.
    """
    origins, split = readings.origin, split.copy()
    split[origins[1:][(origins[1:] == origins[:-1]) & (owners[1:] != owners[:-1])]] = True
    starts_message = np.diff(origins, prepend=-1) != 0
    rows = np.flatnonzero(chosen & (split[origins] | starts_message))
    rows = rows[np.argsort(owners[rows], kind="stable")]
    origins, owners = origins[rows], owners[rows]
    starts, is_split, buffer = messages.starts[origins], split[origins], messages.buffer
    ends = starts + np.where(is_split, 0, messages.sizes[origins])
    values = [buffer[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]
    if len(singly := np.flatnonzero(is_split)):
        encoded = encode_readings(readings.take(rows[singly]), timezone)
        for at, value in zip(singly.tolist(), encoded, strict=True):
            values[at] = value
    ids, numbers = numbered(readings.meters)
    keys = list(map(list(map(str.encode, ids)).__getitem__, numbers[rows].tolist()))
    for first, end in pairwise(np.flatnonzero(np.diff(owners, prepend=-1, append=-1)).tolist()):
        yield int(owners[first]), keys[first:end], values[first:end]
