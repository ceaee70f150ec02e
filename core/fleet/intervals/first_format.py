"""Reads intervals that were stored in format 1, which had records for each meter and day.

Every record starts with its format. Numbers are little-endian.

    index   b"ii" + meter         has the meter anything but export (1 byte), its days (int32s)
    parts   b"ip" + day + meter   the number of parts in each of 24 hours, then the parts
    reads   b"ir" + day + meter   register reads
"""

import numpy as np

from core.arrays import HOURS, Ints
from core.fleet.intervals.entries import (
    ENTRY,
    FLAGS_SHIFT,
    LENGTH_SHIFT,
    MINUTE_SHIFT,
    READ,
    SERIES_SHIFT,
    day_key,
)
from core.fleet.intervals.packing import tidy
from core.fleet.store import Store, check_format
from core.fleet.windowing import Records
from core.kernels import kernel

_PART = np.dtype(
    [("flags", "u1"), ("minute", "u1"), ("minutes", "u1"), ("quality", "u1"), ("kwh", "<f8")]
)
_READ = np.dtype([("flags", "u1"), ("minute", "<u2"), ("quality", "u1"), ("kwh", "<f8")])
_NO_PARTS = bytes(1 + HOURS)


def index_key(meter: str) -> bytes:
    return b"ii" + meter.encode()


def take_out(meter: str, index: bytes, store: Store) -> tuple[bool, Ints, Records]:
    """Delete a meter's records. Returns whether it draws energy, its days, and its entries."""
    check_format("a meter's index of intervals", index[0], 1)
    days = np.frombuffer(index, "<i4", offset=2).astype(np.int64)
    names = [index[at : at + 4] + meter.encode() for at in range(2, len(index), 4)]
    keys = [kind + name for kind in (b"ip", b"ir") for name in names]
    records = store.get_many(keys)
    for key, record in zip([index_key(meter), *keys], [index, *records], strict=True):
        if record is not None:
            store.put(key, None)

    by_day = [record or _NO_PARTS for record in records[: len(days)]]
    counts = np.frombuffer(b"".join(record[1 : 1 + HOURS] for record in by_day), np.uint8)
    parts = np.frombuffer(b"".join(record[1 + HOURS :] for record in by_day), _PART)
    hours = day_key(days)[:, None] + (60 * np.arange(HOURS) << MINUTE_SHIFT)
    lengths = parts["minutes"].astype(np.int64) << LENGTH_SHIFT
    part_keys = hours.ravel().repeat(counts) + _within(parts) + lengths

    by_day = [(record or b"")[1:] for record in records[len(days) :]]
    reads = np.frombuffer(b"".join(by_day), _READ)
    starts = day_key(days).repeat([len(record) // _READ.itemsize for record in by_day])
    read_keys = starts + _within(reads) + (READ << SERIES_SHIFT)

    entries = np.empty(len(parts) + len(reads), ENTRY)
    entries["key"] = np.concatenate([part_keys, read_keys])
    entries["kwh"] = np.concatenate([parts["kwh"], reads["kwh"]])
    _tidy_all(entries)
    return bool(index[1]), days, entries.take(np.argsort(entries["key"], kind="stable"))


def _within(stored: Records) -> Ints:
    series, minute = (stored[name].astype(np.int64) for name in ("flags", "minute"))
    keys: Ints = series >> FLAGS_SHIFT << SERIES_SHIFT | minute << MINUTE_SHIFT | stored["quality"]
    return keys


@kernel(_nrt=False)
def _tidy_all(entries: Records) -> None:
    for index in range(len(entries)):
        entries[index].kwh = tidy(entries[index].kwh)
