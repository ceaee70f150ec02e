import math

import numpy as np
import pytest

from core.errors import OperationError
from core.fleet.store import MemoryStore
from core.meters.readings import AMBIGUOUS, ESTIMATED, EXPORT, IMPORT, OVERRIDE, REGISTER, Readings
from tests.core.fleet.intervals.assembler import assemble_hours, contents, open_intervals
from tests.core.fleet.intervals.reference import assembly as reference

MIDNIGHT = 1_735_689_600
GAP = math.nan


def feed(store, rows, zone="UTC", meter="m", first=MIDNIGHT, by=assemble_hours):
    """Rows of minute, length, kWh and flags. Gives each output's cause, kWh and estimate bit."""
    minute, minutes, kwh, flags = zip(*rows, strict=True)
    starts = first + 60 * np.array(minute)
    readings = Readings.of([meter] * len(rows), starts, kwh, minutes=minutes, flags=flags)
    hours, refusals = by(readings, [zone] * len(rows), store, 56)
    assert (hours.flags & OVERRIDE).all()
    kwh = [None if math.isnan(value) else value for value in hours.kwh]
    made = list(zip(hours.origin, kwh, hours.flags & ESTIMATED, strict=True))
    return made + [(refusal.origin, refusal.reason) for refusal in refusals]


CASES = {
    "all parts are needed": ([(0, 15, 1, 0), (15, 15, 1, 0), (45, 15, 1, 0)], []),
    "mixed lengths": ([(45, 15, 1, 0), (0, 30, 2, 0), (30, 15, 4, 0)], [(2, 7, 0)]),
    "a repeat is silent": ([(0, 30, 1, 0), (30, 30, 2, 0), (30, 30, 2, 0)], [(1, 3, 0)]),
    "a correction": ([(0, 30, 1, 0), (30, 30, 2, 0), (0, 30, 3, 0)], [(1, 3, 0), (2, 5, 0)]),
    "null is no zero": ([(0, 30, 1, 0), (30, 30, GAP, 0)], []),
    "null erases nothing": ([(0, 30, 1, 0), (30, 30, 2, 0), (30, 30, GAP, 0)], [(1, 3, 0)]),
    "estimates give way": (
        [(0, 30, 1, 0), (30, 30, 2, ESTIMATED), (30, 30, 3, 0), (30, 30, 2, ESTIMATED)],
        [(1, 3, 1), (2, 4, 0)],
    ),
    "overlaps count once": (
        [(0, 30, 1, 0), (0, 15, 9, 0), (15, 15, 9, 0), (30, 30, 2, 0)],
        [(3, 3, 0)],
    ),
    "actual quarters beat an estimated half": (
        [(0, 30, 9, ESTIMATED), (0, 15, 1, 0), (15, 15, 1, 0), (30, 30, 2, 0)],
        [(3, 4, 0)],
    ),
    "export is netted": ([(0, 60, 3, IMPORT), (15, 15, 1, EXPORT)], [(0, 3, 0), (1, 2, 0)]),
    "export of either sign": ([(15, 15, -1, EXPORT), (0, 60, 3, IMPORT)], [(1, 2, 0)]),
    "unknown export is a gap": (
        [(0, 60, 3, IMPORT), (0, 30, GAP, EXPORT)],
        [(0, 3, 0), (1, None, 0)],
    ),
    "export alone, until import shows": (
        [(0, 60, 2, EXPORT), (60, 30, 1, IMPORT), (120, 60, 2, EXPORT)],
        [(0, -2, 0), (1, None, 0)],
    ),
    "intervals beat a register": (
        [(0, 60, 3, IMPORT), (0, 60, 10, REGISTER), (60, 60, 14, REGISTER)],
        [(0, 3, 0)],
    ),
    "a dropout inside an hour": (
        [(0, 30, 5000, REGISTER), (30, 30, 0, REGISTER), (60, 30, 5001, REGISTER)],
        [(2, 1, 1)],
    ),
    "reads too far apart": ([(0, 60, 10, REGISTER), (300, 60, 15, REGISTER)], []),
    "off the grid": ([(10, 30, 1, 0)], [(0, "misaligned")]),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("by", [assemble_hours, reference.assemble_hours])
def test_rules(case, by):
    rows, expected = CASES[case]
    assert feed(MemoryStore(), rows, by=by) == expected


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([4, 3, 4, 3], [(0, 4, 0), (1, 3, 0)]),
        ([4, 4, 3, 3], [(0, 4, 0), (1, 4, 0), (2, 3, 0)]),
        ([GAP, 3, 4], [(1, 3, 0), (2, 4, 0)]),
        ([4, 3, 5], [(0, 4, 0), (1, 3, 0), (2, "ambiguous_time")]),
    ],
)
def test_a_clock_time_that_came_twice(values, expected):
    rows = [(0, 60, value, AMBIGUOUS) for value in values]
    assert feed(MemoryStore(), rows, "America/Los_Angeles", first=1_762_070_400) == expected


def test_parts_expire_as_the_meter_moves_on():
    store = MemoryStore()
    feed(store, [(day * 1440, 30, 1, flags) for day in range(200) for flags in (0, REGISTER)])
    assert len(store.records) <= 1 + (56 + 8) // 8 + 1
    assert feed(store, [(30, 30, 1, 0)]) == [(0, "too_old")]
    assert feed(store, [((199 - 56) * 1440 + 30, 30, 1, 0)]) == [(0, 2, 0)]


def test_stray_stamps_expire_nothing():
    store = MemoryStore()
    feed(store, [(day * 1440, 30, 1, 0) for day in (*range(57), 900, 2000, -900)])
    assert feed(store, [(30, 30, 1, 0)]) == [(0, 2, 0)]


@pytest.mark.parametrize("by", [assemble_hours, reference.assemble_hours])
def test_forgetting_one_meter_leaves_the_others(by):
    store = MemoryStore()
    rows = [(day * 1440, 30, 1, flags) for day in range(100) for flags in (0, REGISTER)]
    feed(store, rows, meter="other")
    others = contents(store)
    for row in rows:
        feed(store, [row], meter="leaver", by=by)
    assert all(key.startswith(b"i") for key in store.records)
    _, intervals = open_intervals(store)
    intervals.forget("leaver")
    intervals.flush()
    assert contents(store) == others
    assert not any(b"leaver" in key + record for key, record in store.records.items())


def test_a_reading_of_the_newest_day_touches_no_page(monkeypatch):
    store, written = MemoryStore(), []
    feed(store, [(minute, 30, 1, 0) for minute in range(0, 3000, 30)])
    monkeypatch.setattr(store, "get_many", None)
    monkeypatch.setattr(store, "put", lambda key, _: written.append(key[:2]))
    assert feed(store, [(3000, 30, 1, 0), (3030, 30, 1, 0)]) == [(1, 2, 0)]
    assert set(written) == {b"ih"}


def test_watt_hours_take_under_two_bytes_even_after_a_change_of_unit():
    store, random = MemoryStore(), np.random.default_rng(0)
    feed(store, [(n * 30, 30, random.integers(2000) * 1e-3, 0) for n in range(48 * 56)])
    assert sum(len(key + record) for key, record in store.records.items()) < 1.7 * 48 * 56


@pytest.mark.parametrize("kind", [b"ih", b"iw"])
def test_state_from_a_newer_version_is_refused(kind):
    store = MemoryStore()
    feed(store, [(0, 30, 1, 0), (1440, 30, 1, 0)])
    store.records |= {key: b"\x03" + record[1:] for key, record in store.scan(kind)}
    with pytest.raises(OperationError, match="upgrade"):
        feed(store, [(30, 30, 1, 0)])


def test_a_page_that_is_cut_short_is_refused():
    store = MemoryStore()
    feed(store, [(minute, 30, minute / 1000, 0) for minute in range(0, 1470, 30)])
    [(key, page)] = store.scan(b"iw")
    for size in range(2, len(page)):
        store.put(key, page[:size])
        with pytest.raises(OperationError, match="damaged"):
            feed(store, [(30, 30, 1, 0)])
