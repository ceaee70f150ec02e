"""Parses the messages of a batch that differ only in their meters, values and unknown fields.

A message without those, its template, is the same across a fleet. So the parser reads a template
once, with made-up meters and values, and what it makes of them holds for every such message.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count, pairwise

import numpy as np

from core.arrays import Doubles, Ints
from core.meters.meter_column import column_of
from core.meters.readings import MAX_KWH, REGISTER, Readings
from stream_app.messages.readings import iec, scan
from stream_app.messages.readings.fields import MAX_REGISTER_KWH
from stream_app.messages.readings.head_end import FIELDS, HeadEnd
from stream_app.messages.readings.rows import TIMING_SHIFT, ReadingRows, unpack_rows
from stream_app.messages.spans import Spans

LEAST_USES = 4
"""Trying a template takes two parses, which fewer messages would not repay."""
MOST_BYTES = 1 << 16

_CACHED_BYTES, _BYTES_AN_ENTRY = 16 << 20, 200
_GAP = re.compile(b"[%c-%c]" % (scan.METER_GAP, scan.NUMBER_GAP))
_PROBE_UNIT = 1e-6
_READING = np.dtype([("timing", "i8"), ("meter", "i8"), ("value", "i8"), ("kwh_per_unit", "f8")])


@dataclass(frozen=True)
class _Plan:
    """A template's readings, each with the gaps that hold its meter and its value."""

    readings: bytes = b""
    zones: tuple[str | None, ...] = ()


_UNUSABLE = _Plan()


class Templates:
    """`read` parses messages one by one, with no limit on how late their stamps are."""

    def __init__(
        self, read: Callable[[list[bytes]], ReadingRows], head_end: HeadEnd | None
    ) -> None:
        self._read, self._has_head_end = read, head_end is not None
        self._head_end = head_end or HeadEnd()
        self._known: dict[bytes, _Plan | int] = {}
        """Each template's plan, or until then how often it has come."""
        self._known_bytes = 0

    @cached_property
    def _roles(self) -> Ints:
        return _roles(self._head_end)

    def parse(self, messages: Spans, max_bytes: int, latest_start: int) -> Readings:
        """The readings of those messages that are wholly sound and of a common form."""
        templates, (template_of, first_meter, first_value), (ids, numbers), values = self._scan(
            messages, min(max_bytes, MOST_BYTES)
        )
        # The last place stands for NO_TEMPLATE.
        uses = np.bincount(template_of + 1, minlength=len(templates) + 1)[1:].tolist()
        plans = [*map(self._plan, templates, uses), _UNUSABLE]
        planned = np.frombuffer(b"".join(plan.readings for plan in plans), _READING)
        lengths = np.array([len(plan.zones) for plan in plans])
        counts = lengths[template_of]
        origin = np.arange(len(messages)).repeat(counts)
        at = np.arange(len(origin)) + (lengths.cumsum()[template_of] - counts.cumsum())[origin]
        timing = planned["timing"][at]
        kwh = values[first_value[origin] + planned["value"][at]] * planned["kwh_per_unit"][at]
        limit = np.where(timing & REGISTER, MAX_REGISTER_KWH, MAX_KWH)
        if (is_bad := (np.abs(kwh) > limit) | (timing >> TIMING_SHIFT > latest_start)).any():
            sound = ~np.isin(origin, origin[is_bad])
            origin, at, timing, kwh = origin[sound], at[sound], timing[sound], kwh[sound]
        meters = column_of(ids, numbers[first_meter[origin] + planned["meter"][at]])
        zones = list(chain.from_iterable(plan.zones for plan in plans))
        zones = np.array(zones, object)[at].tolist() if any(zones) else [None] * len(at)
        return unpack_rows(meters, timing, kwh, zones, origin)

    def _scan(
        self, messages: Spans, max_bytes: int
    ) -> tuple[list[bytes], Ints, tuple[list[str], Ints], Doubles]:
        sizes = np.where(messages.sizes <= max_bytes, np.maximum(messages.sizes, 0), 0)
        size, rows = int(sizes.sum()) + 1, len(sizes)
        found, starts = np.empty((3, rows), np.int64), np.empty(rows + 1, np.int64)
        meters, templates = np.empty((2, size), np.uint8)
        values = np.empty(size // 2 + 1)
        scratch = np.full(scan.RECENT_TEMPLATES + scan.MOST_DEPTH + 2 * rows + 1, scan.NO_TEMPLATE)
        text = np.frombuffer(messages.buffer, np.uint8)
        outputs = found, meters, values, templates, starts
        count, ids = scan.scan(text, messages.starts, sizes, self._roles, *outputs, scratch)
        numbers, written = scan.drop_repeats(meters, ids)
        joined = templates[: starts[count]].tobytes()
        cut = [joined[start:end] for start, end in pairwise(starts[: count + 1].tolist())]
        return cut, found, (meters[:written].tobytes().decode().split("\0")[:-1], numbers), values

    def _plan(self, template: bytes, uses: int) -> _Plan:
        known = self._known.get(template, 0)
        if isinstance(known, _Plan):
            return known
        if self._known_bytes > _CACHED_BYTES:
            self._known, self._known_bytes = {}, 0
        plan = self._probe(template) if known + uses >= LEAST_USES else None
        self._known[template] = plan or known + uses
        self._known_bytes += len(template) + _BYTES_AN_ENTRY + len((plan or _UNUSABLE).readings)
        return plan or _UNUSABLE

    def _probe(self, template: bytes) -> _Plan:
        """One probe has 1 for every meter and value; the other numbers them."""
        meters, values = count(1), count(1)

        def numbered(gap: re.Match[bytes]) -> bytes:
            if gap[0][0] <= scan.BARE_METER_GAP:
                return b"%d" % (2 * next(meters))
            return b"%.6f" % (next(values) * _PROBE_UNIT) if gap[0][0] < scan.TEXT_GAP else b"0"

        ones, numbers = (self._read([_GAP.sub(fill, template)]) for fill in (b"1", numbered))
        if (
            ones.refusals
            or numbers.refusals
            or set(ones.meters) != {"1"}
            or "1" in numbers.meters
            or (ones.timings, ones.zones) != (numbers.timings, numbers.zones)
            or not all(0 < part < whole for part, whole in zip(numbers.kwh, ones.kwh, strict=True))
            # A head-end's name for the meter might mean something else in an IEC message.
            or (self._has_head_end and len(set(numbers.meters)) != next(meters) - 1)
        ):
            return _UNUSABLE
        readings = [
            (timing, int(meter) // 2 - 1, round(kwh / unit / _PROBE_UNIT) - 1, unit)
            for timing, meter, kwh, unit in zip(
                ones.timings, numbers.meters, numbers.kwh, ones.kwh, strict=True
            )
        ]
        return _Plan(np.array(readings, _READING).tobytes(), tuple(ones.zones))


def _roles(head_end: HeadEnd) -> Ints:
    """Every key that the parser reads. Of two with one hash, the later stands."""
    paths = [head_end.name(field) for field in FIELDS]
    kept = [*FIELDS, *iec.KEYS, *paths, *(step for path in paths for step in path.split("."))]
    roles = [(key, scan.KEPT) for key in kept]
    roles += [(key, scan.OWNER) for key in (*iec.OWNERS, "names")]
    roles += [("mrid", scan.NAME), ("name", scan.NAME), ("value", scan.VALUE)]
    for field, role in (("meter_id", scan.METER), ("kwh", scan.VALUE)):
        name = head_end.name(field)
        roles += [(key, role) for key in (field, name, name.rpartition(".")[2])]
    keys = [np.frombuffer(key.encode(), np.uint8) for key, _ in roles]
    return np.array([[scan.key_hash(key, 0, len(key)) for key in keys], [r for _, r in roles]])
