"""A fleet's messages, interval by interval across its homes."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
import orjson

from benchmarks.stream.fleets import FIRST_DAY, Fleet, fleet_ids
from core.arrays import Ints
from core.meters.clock import format_instant
from core.meters.readings import ESTIMATED, EXPORT, IMPORT, REGISTER

LATE_HOURS, CORRECTED_HOURS = 6, 24
"""A late reading, or a correction, comes at any time within this."""
CORRECTION_WH, COPIES_DIFFER_WH = 5, 20
FIRST_TOTAL_WH = 20_000_000
"""What every register reads at the start of FIRST_DAY."""

_IEC = (
    '{"header":{"verb":"created","noun":"MeterReadings","messageID":"%%(key)b-%(start)d"},'
    '"payload":{"MeterReadings":[{"Meter":{"mRID":"%%(key)b"},"IntervalBlocks":[{"ReadingType":'
    '{"ref":"0.0.%(period)d.4.%(flow)d.1.12.0.0.0.0.0.0.0.0.0.72.0"},"IntervalReadings":'
    '[{"timeStamp":"%(end)s","value":"%%(value)b"%(quality)s}]}]}]}}'
)


@dataclass
class Batch:
    """What is sent in one interval."""

    keys: list[bytes]
    values: list[bytes]
    readings: int
    homes: Ints
    ends_day: Ints
    """The places of the messages that are the last that a home's day is waiting for."""


def batches(fleet: Fleet, homes: int) -> Iterator[Batch]:
    """From FIRST_DAY on, with what the day before has left to come."""
    ids, (home_of, flags) = fleet_ids(homes), fleet.channels()
    home_of = (np.arange(0, ids.size, ids.shape[1])[:, None] + home_of).ravel()
    keys = np.array([meter.encode() for meter in ids.ravel()], object)[home_of]
    flags, random, steps = np.tile(flags, len(ids)), np.random.default_rng(0), fleet.steps
    # By the step that they are sent in: channels, their flags, their own step, and their Wh.
    waiting: dict[int, list[Ints]] = defaultdict(list)
    awaited = np.zeros(ids.size, np.int64)
    totals = FIRST_TOTAL_WH - fleet.watt_hours(FIRST_DAY - 1).sum(0)

    def postpone(rows: Ints, step: int, hours: int) -> Ints:
        due = step + random.integers(1, hours * steps // 24 + 1, len(rows))
        for later in np.unique(due).tolist():
            waiting[later].append(rows[due == later])
        return due

    for day in count(FIRST_DAY - 1):
        values = fleet.watt_hours(day)
        if fleet.registers:
            values = totals + values.cumsum(0)
            totals = values[-1]
        for step, wh in enumerate(values, day * steps):
            wh = np.tile(wh, len(ids))
            if not fleet.registers:  # Copies differ, or they would compress too well.
                wh += (
                    random.integers(0, COPIES_DIFFER_WH, len(wh))
                    * (home_of >= ids.shape[1])
                    * (wh > 0)
                )
            columns = np.arange(len(keys)), flags, np.full(len(keys), step), wh
            rows, draw = np.column_stack(columns), random.random(len(keys))
            fate = np.digitize(draw, fleet.irregular * np.array([1 / 3, 2 / 3, 1]))
            postpone(rows[fate == 0] + [0, 0, 0, CORRECTION_WH], step, CORRECTED_HOURS)
            is_last = step % steps == steps - 1
            if fleet.form == "day":
                rows = rows[:0]
            else:
                rows[fate == 1, 1] |= ESTIMATED
                np.maximum.at(
                    awaited, home_of[fate == 2], postpone(rows[fate == 2], step, LATE_HOURS)
                )
                rows = rows[fate != 2]
            later = [each for each in waiting.pop(step, []) if len(each)]
            if day < FIRST_DAY:
                continue
            rows = np.concatenate([*later, rows])
            homes_of_rows = home_of[rows[:, 0]]
            closes = (rows[:, 2] == step) & (rows[:, 1] & EXPORT == 0) & is_last
            batch = Batch(
                keys[rows[:, 0]].tolist(),
                _encode(fleet, keys[rows[:, 0]], rows),
                len(rows),
                homes_of_rows,
                np.flatnonzero(closes & (awaited[homes_of_rows] <= step)),
            )
            if fleet.form == "day":
                # A correction must follow its day's message.
                early = np.flatnonzero(rows[:, 2] >= day * steps)
                waiting[(day + 1) * steps].append(rows[early])
                batch = _without(batch, early)
                if is_last:
                    _add_days(batch, fleet, keys, flags, values, day)
            yield batch


def _without(batch: Batch, places: Ints) -> Batch:
    kept = np.delete(np.arange(len(batch.keys)), places).tolist()
    keys, values = ([column[at] for at in kept] for column in (batch.keys, batch.values))
    return Batch(keys, values, len(kept), batch.homes[kept], batch.ends_day)


def _add_days(
    batch: Batch, fleet: Fleet, keys: np.ndarray, flags: Ints, values: Ints, day: int
) -> None:
    lists = [orjson.dumps(channel) for channel in (values.T / 1000).tolist()]
    forms = {each: _form(fleet, each, day * fleet.steps) for each in np.unique(flags).tolist()}
    for channel, (key, each) in enumerate(zip(keys, flags.tolist(), strict=True)):
        batch.keys.append(key)
        batch.values.append(forms[each] % {b"key": key, b"value": lists[channel % len(lists)]})
    batch.readings += len(keys) * fleet.steps


def _encode(fleet: Fleet, keys: np.ndarray, rows: Ints) -> list[bytes]:
    if not len(rows):
        return []
    kinds, kind_of = np.unique(rows[:, 2] << 8 | rows[:, 1], return_inverse=True)
    forms = np.array([_form(fleet, kind & 0xFF, kind >> 8) for kind in kinds.tolist()], object)
    amounts = np.ascontiguousarray(rows[:, 3] if fleet.form == "iec" else rows[:, 3] / 1000)
    values = orjson.dumps(amounts, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].split(b",")
    return [
        form % {b"key": key, b"value": value}
        for form, key, value in zip(forms[kind_of].tolist(), keys.tolist(), values, strict=True)
    ]


def _form(fleet: Fleet, flags: int, step: int) -> bytes:
    start, end = step * fleet.minutes * 60, format_instant((step + 1) * fleet.minutes * 60)
    if fleet.form == "iec":
        fields = {
            "start": start,
            "end": end,
            "period": {15: 2, 30: 5, 60: 7}[fleet.minutes],
            "flow": 1 if flags & IMPORT else 19 if flags & EXPORT else 4,
            "quality": ',"ReadingQualities":[{"ref":"3.8.0"}]' * bool(flags & ESTIMATED),
        }
        return (_IEC % fields).encode()
    stamp = end if flags & REGISTER else format_instant(start)
    form = f'{{"meter_id":"%(key)b","timestamp":"{stamp}","kwh":%(value)b'
    for is_there, field in (
        (fleet.minutes != 60 and not flags & REGISTER, f'"interval_minutes":{fleet.minutes}'),
        (flags & IMPORT, '"direction":"import"'),
        (flags & EXPORT, '"direction":"export"'),
        (flags & REGISTER, '"register":true'),
        (flags & ESTIMATED, '"quality":"estimated"'),
    ):
        form += f",{field}" * bool(is_there)
    return f"{form}}}".encode()
