"""Makes the records that take readings on to the partitions that own their meters."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from core.arrays import Ints, Mask
from core.meters.meter_column import numbered
from core.meters.readings import Readings
from stream_app.kafka.outgoing import OutgoingColumns
from stream_app.messages.readings.parser import encode_readings
from stream_app.messages.spans import Spans


def forwarded_records(
    readings: Readings, owners: Ints, chosen: Mask, messages: Spans, split: Mask, timezone: str
) -> Iterator[tuple[int, OutgoingColumns]]:
    """Each owner, with records for its share of the chosen readings, in their order.

    A message goes as it is, unless it has several owners or is marked in `split`.
    """
    origins, split = readings.origin, split.copy()
    split[origins[1:][(origins[1:] == origins[:-1]) & (owners[1:] != owners[:-1])]] = True
    starts_message = np.diff(origins, prepend=-1) != 0
    rows = np.flatnonzero(chosen & (split[origins] | starts_message))
    rows = rows[np.argsort(owners[rows], kind="stable")]
    origins, owners = origins[rows], owners[rows]
    values = messages.take(origins)
    if len(singly := np.flatnonzero(split[origins])):
        encoded = Spans.of(encode_readings(readings.take(rows[singly]), timezone))
        values.starts[singly] = len(values.buffer) + encoded.starts
        values.sizes[singly] = encoded.sizes
        values = replace(values, buffer=values.buffer + encoded.buffer)
    ids, numbers = numbered(readings.meters)
    keys = Spans.of(list(map(str.encode, ids))).take(numbers[rows])
    for first, end in pairwise(np.flatnonzero(np.diff(owners, prepend=-1, append=-1)).tolist()):
        own = slice(first, end)
        yield int(owners[first]), OutgoingColumns(keys.take(own), values.take(own))
