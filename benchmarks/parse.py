"""CPU time of parsing a reading and of taking it into its home's day, beside bare orjson.

    python -m benchmarks.parse

The readings are the stream benchmark's, interval by interval across the fleet.
"""

import math
import time
from itertools import islice

import numpy as np
import orjson

from benchmarks.stream.fleets import FLEETS
from benchmarks.stream.traffic import batches
from core.fleet.intake import take_in
from core.fleet.intervals.assembly import Intervals
from core.fleet.open_days import OpenDays
from core.fleet.store import MemoryStore
from stream_app.messages.readings.parser import ReadingParser
from stream_app.messages.spans import Spans

HOMES = 6000


def main() -> None:
    print(f"{'microseconds a reading':28} {'orjson':>8} {'parse':>8} {'take in':>8} {'store':>8}")
    for fleet in [each for each in FLEETS.values() if each.partitioner == "murmur2"]:
        parser, store = ReadingParser(), MemoryStore()
        table = OpenDays(store)
        intervals, seconds, count = Intervals(table, store, 56), np.zeros(4), 0
        for step, batch in enumerate(islice(batches(fleet, HOMES), 2 * fleet.steps)):
            spans, marks = Spans.of(batch.values), [time.process_time()]
            for message in batch.values:
                orjson.loads(message)
            marks.append(time.process_time())
            readings, _ = parser.parse(spans, math.inf)
            marks.append(time.process_time())
            take_in(readings, table, intervals, "UTC")
            marks.append(time.process_time())
            intervals.flush()
            if step >= fleet.steps:  # The first day compiles, and meets the meters.
                seconds += np.diff([*marks, time.process_time()])
                count += len(readings)
        print(f"{fleet.title:28}", *(f"{each * 1e6 / count:8.2f}" for each in seconds))


if __name__ == "__main__":
    main()
