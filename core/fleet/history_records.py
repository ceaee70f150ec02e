"""The stored form of a home's history: fixed fields, and then its packed days."""

import struct
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any, Self

import numpy as np

from core.arrays import HOURS
from core.errors import OperationError
from core.fleet.packed_days import pack_days, unpack_days
from core.fleet.store import check_format
from core.fleet.windowing import Records
from core.meters.clock import SLOTS

HISTORY_FORMAT = 3
UNENCODED = -2
"""The code of a day that the current model has not seen yet."""
EMPTY_DAY = {"kwh": np.nan, "estimated": 0, "called": False, "codes": UNENCODED}
"""The fields that run over the window's days, and what each holds for a day with no readings."""

Columns = dict[str, Records]
"""Each field, with a row for each home."""

_HEADER = struct.Struct("<BHBB")
_DAMAGED = "a home's stored history is damaged"
_PACKED = ("kwh", "estimated")
_BY_DAY_AHEAD = ("revision", "expected", "quantiles", "shape", "clusters", "probabilities")


@dataclass(frozen=True)
class RecordSizes:
    """The sizes of a record, which its header states: settings and models may change them."""

    days: int
    horizon: int
    periods: int

    @classmethod
    def of(cls, columns: Columns) -> Self:
        _, days, periods = columns["codes"].shape
        return cls(days, columns["revision"].shape[1], periods)

    @property
    def header(self) -> bytes:
        return _HEADER.pack(HISTORY_FORMAT, self.days, self.horizon, self.periods)


def encode_histories(columns: Columns) -> list[bytes]:
    sizes = RecordSizes.of(columns)
    fixed = np.zeros(len(columns["codes"]), _fixed_fields(sizes))
    for name in fixed.dtype.names or ():
        fixed[name] = sizes.header if name == "header" else columns[name]
    packed, bounds = pack_days(
        _as_words(fixed), *(np.ascontiguousarray(columns[name]) for name in _PACKED)
    )
    view = packed.data
    return [view[start:end].tobytes() for start, end in pairwise(bounds.tolist())]


def decode_histories(records: Sequence[bytes | None], sizes: RecordSizes) -> Columns:
    """Records of any format and sizes, in `sizes`. None is a home with no history."""
    alike: dict[bytes, dict[int, bytes]] = defaultdict(dict)
    for home, record in enumerate(records):
        if record is not None:
            alike[record[: _HEADER.size]][home] = record
    if records and len(alike.get(sizes.header, ())) == len(records):
        return _decode_alike(list(alike[sizes.header].values()))
    columns = _blank(len(records), sizes)
    for members in alike.values():
        _fit(_decode_alike(list(members.values())), columns, list(members))
    return columns


def _decode_alike(records: list[bytes]) -> Columns:
    if len(records[0]) < _HEADER.size:
        raise OperationError(_DAMAGED)
    check_format("a home's history", records[0][0], HISTORY_FORMAT)
    version, *stated = _HEADER.unpack_from(records[0])
    sizes, joined = RecordSizes(*stated), b"".join(records)
    if version == 1:
        return _by_name(np.frombuffer(joined, _all_fields(sizes)))
    fixed = np.empty(len(records), _fixed_fields(sizes))
    kwh = np.empty((len(records), sizes.days, SLOTS), np.float32)
    estimated = np.empty((len(records), sizes.days), np.uint32)
    bounds = np.cumsum([0, *map(len, records)])
    if (bounds % 2).any() or not unpack_days(
        np.frombuffer(joined, np.int16), bounds // 2, _as_words(fixed), kwh, estimated
    ):
        raise OperationError(_DAMAGED)
    return _by_name(fixed) | {"kwh": kwh, "estimated": estimated}


def _fit(old: Columns, new: Columns, rows: list[int]) -> None:
    """Put `old` in those rows of `new`, keeping the newest days and the nearest forecasts."""
    days, ahead = (min(old[name].shape[1], new[name].shape[1]) for name in ("kwh", "revision"))
    for name, column in old.items():
        if name in _BY_DAY_AHEAD:
            new[name][rows, :ahead] = column[:, :ahead]
        elif name not in EMPTY_DAY:
            new[name][rows] = column
        elif column.shape[2:] == new[name].shape[2:]:  # Codes of other periods are of no use.
            new[name][rows, -days:] = column[:, -days:]
    new["issued_days"][rows] = np.minimum(old["issued_days"], ahead)


def _blank(homes: int, sizes: RecordSizes) -> Columns:
    blank = _by_name(np.zeros(homes, _all_fields(sizes)))
    columns = {name: column.copy() for name, column in blank.items()}
    for name, empty in EMPTY_DAY.items():
        columns[name][:] = empty
    return columns


def _by_name(records: Records) -> Columns:
    return {name: records[name] for name in records.dtype.names or () if name != "header"}


def _as_words(records: Records) -> Records:
    return records.view(np.int16).reshape(len(records), records.itemsize // 2)


@cache
def _fixed_fields(sizes: RecordSizes) -> np.dtype[Any]:
    """All but the packed days, padded to a whole number of words."""
    every = _all_fields(sizes)
    names = [name for name in every.names or () if name not in _PACKED]
    formats = [every[name] for name in names]
    size = sum(each.itemsize for each in formats)
    return np.dtype({"names": names, "formats": formats, "itemsize": size + size % 2})


@cache
def _all_fields(sizes: RecordSizes) -> np.dtype[Any]:
    """Also the whole of a record in format 1, which did not pack its days."""
    days, horizon = sizes.days, sizes.horizon
    fields: list[Any] = [
        ("header", f"V{_HEADER.size}"),
        ("warnings", "u1"),
        ("issued_days", "u1"),  # How many days ahead have a standing forecast.
        ("issued_periods", "u1"),
        ("method", "S16"),
        ("model_id", "S8"),  # The model behind the standing forecast.
        ("codes_model_id", "S8"),
        ("data_through", "<i4"),
        ("recent_error", "<f4"),
        ("kwh", "<f4", (days, SLOTS)),
        ("estimated", "<u4", (days,)),
        ("revision", "<u4", (horizon,)),
        ("expected", "<f4", (horizon, HOURS)),
        ("quantiles", "<f4", (horizon, 3, HOURS)),
        ("shape", "<f4", (horizon, HOURS)),
        ("probabilities", "<f4", (horizon, HOURS)),
        ("clusters", "<i2", (horizon, HOURS)),
        ("codes", "<i2", (days, sizes.periods)),
        ("called", "?", (days,)),
    ]
    return np.dtype(fields)
