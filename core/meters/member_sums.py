"""Sums over a group's members: what homes' partitions send to the owner of the group."""

from dataclasses import dataclass

from core.arrays import HOURS, Doubles, Ints
from core.kernels import kernel

FORECAST, OUTCOME = range(2)
WIDTHS = (2 + 3 * HOURS, 1 + 5 * HOURS)
"""The columns of each kind. A band is a home's 0.9 quantile less its 0.1.

FORECAST  homes; homes that joined less those that left; then by hour kWh, band and its square
OUTCOME   homes that had a forecast and a whole day; then by hour their forecast kWh, band and its
          square, metered kWh and squared error
"""


@dataclass(frozen=True)
class MemberSums:
    """Changes to the sums of one local day, with a row for each group and location."""

    kind: int
    timezone: str
    day: int
    groups: list[str]
    locations: list[str]
    values: Doubles


@kernel
def add_rows(sums: Doubles, rows: Ints, values: Doubles) -> None:
    """`np.add.at`, which is slow on whole rows."""
    for source, row in enumerate(rows):
        for column in range(values.shape[1]):
            sums[row, column] += values[source, column]
