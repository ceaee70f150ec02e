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
    """What the homes of a cohort have in common. Metered days have only the first two."""

    timezone: str
    day: int
    days_ahead: int = 0
    method: str = ""
    model_id: str | None = None
    periods: int = 0


@dataclass
class Cohort:
    kind: Kind
    homes: int
    sums: Sums


class RunningSums:
    """Each home has a cell in each of a few columns, which counts towards its cohort's sums."""

    def __init__(
        self, columns: int, cell: np.dtype, tally: Callable[[Kind, Records], Sums]
    ) -> None:
        self.cells: Records = np.zeros((0, columns), cell)
        self.cohort_of = np.zeros((0, columns), np.int32)
        self.cohorts: dict[int, Cohort] = {}
        self._number_of: dict[Kind, int] = {}
        self._numbers = count(_EMPTY + 1)
        self._tally = tally

    def grow(self, homes: int) -> None:
        self.cells, self.cohort_of = grown(self.cells, homes), grown(self.cohort_of, homes)

    def put(self, rows: Ints, column: int, kind: Kind, cells: Records) -> None:
        """Replace what these homes have in the column, unless that is of a later day."""
        held = self.cohort_of[rows, column]
        for number in np.unique(held[held != _EMPTY]).tolist():
            if self.cohorts[number].kind.day > kind.day:
                rows, cells, held = (each[held != number] for each in (rows, cells, held))
        if not len(rows):
            return
        self._take_out(rows, column)
        if kind not in self._number_of:
            number = self._number_of[kind] = next(self._numbers)
            self.cohorts[number] = Cohort(kind, 0, {})
        self.cells[rows, column], self.cohort_of[rows, column] = cells, self._number_of[kind]
        self._count(self._number_of[kind], cells, 1)

    def by_home(self, rows: slice, column: int, trait: Callable[[Kind], int]) -> Ints:
        """A trait of each home's cohort, or 0 where its cell is empty."""
        numbers = [_EMPTY, *sorted(self.cohorts)]
        traits = np.array([0, *(trait(self.cohorts[number].kind) for number in numbers[1:])])
        return traits[np.searchsorted(numbers, self.cohort_of[rows, column])]

    def erase(self, rows: Ints) -> None:
        for column in range(self.cells.shape[1]):
            self._take_out(rows, column)
        self.cells[rows] = np.zeros((), self.cells.dtype)

    def _take_out(self, rows: Ints, column: int) -> None:
        held = self.cohort_of[rows, column]
        for number in np.unique(held[held != _EMPTY]).tolist():
            self._count(number, self.cells[rows[held == number], column], -1)
        self.cohort_of[rows, column] = _EMPTY

    def _count(self, number: int, cells: Records, sign: int) -> None:
        cohort = self.cohorts[number]
        cohort.homes += sign * len(cells)
        if not cohort.homes:
            del self.cohorts[number], self._number_of[cohort.kind]
            return
        # New arrays each time: another thread may be reading the old ones.
        tally = self._tally(cohort.kind, cells)
        cohort.sums = {name: cohort.sums.get(name, 0) + sign * each for name, each in tally.items()}


def grown(array: Records, rows: int) -> Records:
    """Spare rows are never written to, so they take no memory until they are used."""
    larger = np.zeros((rows, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger
