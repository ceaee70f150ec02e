"""CPU time of parsing a reading and of assembling it into hours, beside bare orjson.

    python -m benchmarks.parse

The readings are simulated, one a message, interval by interval across the fleet.
"""

import math
import time

import numpy as np
import orjson

from core.fleet.intervals.assembly import assemble_hours
from core.fleet.store import MemoryStore
from core.meters.readings import EXPORT, IMPORT, REGISTER, Readings
from stream_app.messages.readings.parser import ReadingParser, encode_readings

METERS = [f"M{number:07}" for number in range(2000)]
MIDNIGHT = 1_735_689_600
KINDS = {
    "hourly": (60, [0]),
    "half-hourly": (30, [0]),
    "import and export": (30, [IMPORT, EXPORT]),
    "hourly register": (60, [REGISTER]),
}


def main() -> None:
    print(f"{'microseconds a reading':24} {'orjson':>8} {'parse':>8} {'assemble':>9}")
    random, zones = np.random.default_rng(0), ["UTC"] * len(METERS)
    ReadingParser().parse(encode_readings(Readings.of(METERS, MIDNIGHT, 1)), math.inf)  # Compiles.
    for kind, (minutes, channels) in KINDS.items():
        parser, store, seconds = ReadingParser(), MemoryStore(), np.zeros(3)
        blocks = [(step, flags) for step in range(72) for flags in channels]
        for step, flags in blocks:
            kwh = random.random(len(METERS)).round(3) + (step + 1) * (flags == REGISTER)
            start = MIDNIGHT + step * minutes * 60
            messages = encode_readings(
                Readings.of(METERS, start, kwh, minutes=minutes, flags=flags)
            )
            marks = [time.process_time()]
            for message in messages:
                orjson.loads(message)
            marks.append(time.process_time())
            readings, _ = parser.parse(messages, math.inf)
            marks.append(time.process_time())
            if kind != "hourly":
                assemble_hours(readings, zones, store, 56)
            seconds += np.diff([*marks, time.process_time()])
        bare, parse, assemble = seconds * 1e6 / len(blocks) / len(METERS)
        print(f"{kind:24} {bare:8.2f} {parse:8.2f} {assemble:9.2f}")


if __name__ == "__main__":
    main()
