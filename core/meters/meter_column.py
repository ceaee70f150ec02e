"""A column of meter ids that knows its repeats, so that work on an id is done once a meter."""

from collections.abc import Callable, Sequence

import numpy as np

from core.arrays import Ints, Mask


class MeterColumn(list[str]):
    """Row i holds `distinct[numbers[i]]`, and every one of `distinct` has a row. Never edit one."""

    def __init__(self, distinct: list[str], numbers: Ints) -> None:
        super().__init__(np.fromiter(distinct, object, len(distinct)).take(numbers).tolist())
        self.distinct, self.numbers = distinct, numbers


def for_each_row(look_up: Callable[[Sequence[str]], Ints], meters: Sequence[str]) -> Ints:
    """`look_up(meters)`, which is not asked about the repeats of a `MeterColumn`."""
    if isinstance(meters, MeterColumn):
        return look_up(meters.distinct).take(meters.numbers)
    return look_up(meters)


def numbered(meters: list[str]) -> tuple[list[str], Ints]:
    """Ids, and each row's place among them. Rows of one number are of one meter."""
    if isinstance(meters, MeterColumn):
        return meters.distinct, meters.numbers
    return meters, np.arange(len(meters))


def column_of(ids: list[str], numbers: Ints) -> MeterColumn:
    """From ids that may not all be used."""
    is_used: Mask = np.bincount(numbers, minlength=len(ids)) > 0
    if is_used.all():
        return MeterColumn(ids, numbers)
    used = list(map(ids.__getitem__, np.flatnonzero(is_used).tolist()))
    return MeterColumn(used, (is_used.cumsum() - 1).take(numbers))
