"""Running sums over homes, with just enough of each home kept to take it out again."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from core.arrays import Doubles, Floats, Ints
from core.fleet.windowing import Records
from core.meters.clock import SLOTS

CURVE = np.dtype([("step", "<f4"), ("steps", "<i2", SLOTS)])
"""A day's real hours in half the room of floats, each to within 1/64,000 of the largest."""
_STEPS = 32_000
_HOLE = -32_768
_EMPTY = 0

Sums = dict[str, Any]
"""Named numbers and arrays that add up over homes."""


def pack(kwh: Floats) -> Records:
    curves, holes = np.empty(len(kwh), CURVE), np.isnan(kwh)
    step = np.maximum(np.abs(kwh).max(axis=1, where=~holes, initial=0) / _STEPS, 1e-12)
    curves["step"], curves["steps"] = step, _HOLE
    curves["steps"][:, : kwh.shape[1]] = np.where(holes, _HOLE, np.rint(kwh / step[:, None]))
    return curves


def unpack(curves: Records, hours: int) -> Doubles:
    steps = curves["steps"][:, :hours]
    return np.where(steps == _HOLE, np.nan, steps * curves["step"][:, None].astype(np.float64))


class Kind(NamedTuple):
    """What the homes of a group have in common. Metered days have only the first two."""

    timezone: str
    day: int
    days_ahead: int = 0
    method: str = ""
    model_id: str | None = None
    periods: int = 0


@dataclass
class Group:
    kind: Kind
    homes: int
    sums: Sums


class Ledger:
    """Each home has a few slots. A slot holds a cell, which counts towards its group's sums."""

    def __init__(self, slots: int, cell: np.dtype, tally: Callable[[Kind, Records], Sums]) -> None:
        self.cells: Records = np.zeros((0, slots), cell)
        self.group_of = np.zeros((0, slots), np.int32)
        self.groups: dict[int, Group] = {}
        self._number_of: dict[Kind, int] = {}
        self._numbers = count(_EMPTY + 1)
        self._tally = tally

    def grow(self, homes: int) -> None:
        self.cells, self.group_of = grown(self.cells, homes), grown(self.group_of, homes)

    def put(self, rows: Ints, slot: int, kind: Kind, cells: Records) -> None:
        """Replace what these homes have in the slot, unless that is of a later day."""
        held = self.group_of[rows, slot]
        for number in np.unique(held[held != _EMPTY]).tolist():
            if self.groups[number].kind.day > kind.day:
                rows, cells, held = (each[held != number] for each in (rows, cells, held))
        if not len(rows):
            return
        self._take_out(rows, slot)
        if kind not in self._number_of:
            number = self._number_of[kind] = next(self._numbers)
            self.groups[number] = Group(kind, 0, {})
        self.cells[rows, slot], self.group_of[rows, slot] = cells, self._number_of[kind]
        self._count(self._number_of[kind], cells, 1)

    def erase(self, rows: Ints) -> None:
        for slot in range(self.cells.shape[1]):
            self._take_out(rows, slot)
        self.cells[rows] = np.zeros((), self.cells.dtype)

    def _take_out(self, rows: Ints, slot: int) -> None:
        held = self.group_of[rows, slot]
        for number in np.unique(held[held != _EMPTY]).tolist():
            self._count(number, self.cells[rows[held == number], slot], -1)
        self.group_of[rows, slot] = _EMPTY

    def _count(self, number: int, cells: Records, sign: int) -> None:
        group = self.groups[number]
        group.homes += sign * len(cells)
        if not group.homes:
            del self.groups[number], self._number_of[group.kind]
            return
        # New arrays each time: another thread may be reading the old ones.
        tally = self._tally(group.kind, cells)
        group.sums = {name: group.sums.get(name, 0) + sign * each for name, each in tally.items()}


def grown(array: Records, rows: int) -> Records:
    """Spare rows are never written to, so they take no memory until they are used."""
    larger = np.zeros((rows, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger
