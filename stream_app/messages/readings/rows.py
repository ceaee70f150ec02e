"""Collects the rows and rejections of a batch of messages."""

import numpy as np
from numpy.typing import ArrayLike

from core.meters.meter_column import MeterColumn, numbered
from core.meters.readings import Readings, Rejection
from stream_app.messages.readings.fields import BadReading

MAX_REJECTIONS_PER_MESSAGE = 1000
TIMING_SHIFT = 16


def pack_timing(start: int, minutes: int, flags: int) -> int:
    """Three columns in one integer, so that a row costs one append for them all."""
    return start << TIMING_SHIFT | minutes << 8 | flags


def unpack_rows(
    meters: list[str],
    timings: ArrayLike,
    kwh: ArrayLike,
    zones: list[str | None],
    origin: ArrayLike,
) -> Readings:
    packed = np.asarray(timings, np.int64)
    return Readings(
        meters,
        packed >> TIMING_SHIFT,
        np.asarray(kwh, np.float64),
        (packed >> 8).astype(np.uint8),
        packed.astype(np.uint8),
        zones,
        np.asarray(origin, np.int64),
    )


def merged(many: Readings, few: Readings) -> Readings:
    """The rows of both in order of origin, as each already is."""
    if not len(many) or not len(few):
        return few if len(few) else many
    at = np.searchsorted(many.origin, few.origin)
    ids, numbers = numbered(many.meters)
    zones = many.zones + few.zones
    if any(zones):
        order = np.insert(np.arange(len(many)), at, len(many) + np.arange(len(few)))
        zones = list(map(zones.__getitem__, order.tolist()))
    return Readings(
        MeterColumn(ids + few.meters, np.insert(numbers, at, len(ids) + np.arange(len(few)))),
        np.insert(many.start, at, few.start),
        np.insert(many.kwh, at, few.kwh),
        np.insert(many.minutes, at, few.minutes),
        np.insert(many.flags, at, few.flags),
        zones,
        np.insert(many.origin, at, few.origin),
    )


def more_rejections(origin: int) -> Rejection:
    message = f"only the first {MAX_REJECTIONS_PER_MESSAGE:,} bad readings are reported"
    return Rejection(origin, "more_refusals", message)


class TooManyReadings(Exception):
    """Abandons a whole message, where BadReading abandons one reading."""


class ReadingRows:
    """Columns as lists. `origin` is the message being read."""

    def __init__(self, latest_start: float) -> None:
        self.meters: list[str] = []
        self.timings: list[int] = []
        self.kwh: list[float] = []
        self.zones: list[str | None] = []
        self.origins: list[int] = []
        self.refusals: list[Rejection] = []
        self.latest_start = latest_start
        self.begin(0, 0)

    def begin(self, origin: int, room: float) -> None:
        """Start on a message that may hold `room` readings."""
        self.origin, self._room, self._refused = origin, room, 0

    def expect(self, readings: int) -> None:
        """Count readings against the message's limit before any work is spent on them."""
        self._room -= readings
        if self._room < 0:
            raise TooManyReadings

    def add(self, meter: str, timing: int, kwh: float, zone: str | None) -> None:
        if timing >> TIMING_SHIFT > self.latest_start:
            raise BadReading("future_timestamp", "the stamp is far in the future")
        self.meters.append(meter)
        self.timings.append(timing)
        self.kwh.append(kwh)
        self.zones.append(zone)
        self.origins.append(self.origin)

    def refuse(self, fault: BadReading, place: str = "") -> None:
        self._refused += 1
        if self._refused <= MAX_REJECTIONS_PER_MESSAGE:
            self.refusals.append(Rejection(self.origin, fault.reason, f"{place}{fault}"))
        elif self._refused == MAX_REJECTIONS_PER_MESSAGE + 1:
            self.refusals.append(more_rejections(self.origin))

    def abandon(self, fault: BadReading) -> None:
        """Refuse the whole message, taking back what it has given."""
        while self.origins and self.origins[-1] == self.origin:
            for column in (self.meters, self.timings, self.kwh, self.zones, self.origins):
                column.pop()
        while self.refusals and self.refusals[-1].origin == self.origin:
            self.refusals.pop()
        self.refusals.append(Rejection(self.origin, fault.reason, str(fault)))

    def readings(self) -> Readings:
        return unpack_rows(self.meters, self.timings, self.kwh, self.zones, self.origins)
