"""What homes add to their groups' sums, and take back when a forecast or a membership changes.

Only differences leave here. They commit with the homes that caused them, so each counts once, and
a partition keeps no sums of its own: just which groups each home was counted in.
"""

from collections import defaultdict
from dataclasses import replace
from operator import attrgetter

import numpy as np
import orjson

from core.arrays import HOURS, Doubles, Floats, Ints, number_distinct
from core.fleet.histories import Histories
from core.fleet.history_records import RecordSizes
from core.fleet.open_days import OpenDays
from core.fleet.scoring import Outcomes
from core.fleet.store import Store, check_format
from core.meters.master_data import ALL, MasterData
from core.meters.member_sums import FORECAST, OUTCOME, WIDTHS, MemberSums, add_rows

MEMBERSHIP_PREFIX = b"s"
MEMBERSHIP_FORMAT = 1

Membership = tuple[tuple[str, ...], str]
"""A home's groups besides `all`, and its location."""


class Contributions:
    def __init__(self, table: OpenDays, store: Store, master: MasterData) -> None:
        self._table, self._store, self._master = table, store, master
        self._memberships: list[Membership] = [((), "")]
        for _, record in sorted(store.scan(MEMBERSHIP_PREFIX)):
            check_format("a group membership", record[0], MEMBERSHIP_FORMAT)
            groups, location = orjson.loads(record[1:])
            self._memberships.append((tuple(groups), location))
        self._number_of = {each: number for number, each in enumerate(self._memberships)}
        self._parts: dict[tuple[int, str, int], list[tuple[Ints, Floats]]] = defaultdict(list)

    def outdated(self, rows: Ints) -> Ints:
        """Those of the homes that are not counted, or not in the groups that they are in now."""
        homes = self._table.homes
        moved = homes["membership"][rows] != self._numbers(rows)
        return rows[moved | (homes["counted_days"][rows] == 0)]

    def withdraw(self, rows: Ints, homes: Histories, first_day: Ints) -> None:
        """Take back what the homes' stored forecasts added to each day from `first_day` on."""
        table = self._table.homes
        counted = table["counted_days"][rows]
        table["counted_days"][rows] = 0
        if not (homes.last_day + counted >= first_day)[counted > 0].any():
            return
        if counted.max() > homes.sizes.horizon:  # They were counted under a longer one.
            homes = self._table.histories(rows, replace(homes.sizes, horizon=int(counted.max())))
        for ahead in range(counted.max()):
            day = homes.last_day + 1 + ahead
            chosen = (ahead < counted) & (day >= first_day)
            self._note(FORECAST, rows[chosen], day[chosen], -_standing(homes, ahead)[chosen])

    def add(self, rows: Ints, homes: Histories, first_day: Ints) -> None:
        """Count the homes' new forecasts, but for those whose date is before `first_day`."""
        table, numbers = self._table.homes, self._numbers(rows)
        if (moved := table["membership"][rows] != numbers).any():
            self._note_move(rows[moved], first_day[moved], -1)
            table["membership"][rows] = numbers
            self._note_move(rows[moved], first_day[moved], 1)
        counted = np.where(homes.last_day + 1 == first_day, homes["issued_days"], 0)
        table["counted_days"][rows], self._table.changed[rows] = counted, True
        table["was_counted"][rows] |= counted > 0
        for ahead in range(counted.max(initial=0)):
            chosen, day = ahead < counted, homes.last_day + 1 + ahead
            self._note(FORECAST, rows[chosen], day[chosen], _standing(homes, ahead)[chosen])

    def add_outcomes(self, rows: Ints, outcomes: Outcomes) -> None:
        made, actual = outcomes.forecasts, outcomes.actual
        band = made["high"] - made["low"]
        curves = made["kwh"], band, band**2, actual, (actual - made["kwh"]) ** 2
        values = np.concatenate([np.ones((len(band), 1), np.float32), *curves], axis=1)
        self._note(OUTCOME, rows[outcomes.homes], made["day"], values)

    def leave(self, rows: Ints, sizes: RecordSizes) -> None:
        first_day = self._table.homes["closed_through"][rows] + 1
        self._note_move(rows, first_day, -1)
        self.withdraw(rows, self._table.histories(rows, sizes), first_day)

    def take(self) -> list[MemberSums]:
        parts, self._parts = self._parts, defaultdict(list)
        return [self._by_group(*key, its_parts) for key, its_parts in parts.items()]

    def _by_group(
        self, kind: int, zone: str, day: int, parts: list[tuple[Ints, Floats]]
    ) -> MemberSums:
        numbers, values = (np.concatenate(column) for column in zip(*parts, strict=True))
        distinct, positions = np.unique(numbers, return_inverse=True)
        by_membership = _summed(values.astype(np.float64), positions, len(distinct))
        row_of: dict[tuple[str, str], int] = {}
        sources, targets = [], []
        for source, number in enumerate(distinct.tolist()):
            groups, location = self._memberships[number]
            for group in (ALL, *groups):
                sources.append(source)
                targets.append(row_of.setdefault((group, location), len(row_of)))
        sums = _summed(by_membership[sources], np.array(targets), len(row_of))
        names, locations = (list(column) for column in zip(*row_of, strict=True))
        return MemberSums(kind, zone, day, names, locations, sums)

    def _note(self, kind: int, rows: Ints, days: Ints, values: Floats) -> None:
        table = self._table.homes
        zones, numbers = table["zone"][rows], table["membership"][rows]
        calendars = set(zip(zones.tolist(), days.tolist(), strict=True))
        for zone, day in calendars:
            alike = slice(None) if len(calendars) == 1 else (zones == zone) & (days == day)
            self._parts[kind, self._table.zones[zone], day].append((numbers[alike], values[alike]))

    def _note_move(self, rows: Ints, days: Ints, sign: int) -> None:
        """A home that moves before it was ever counted is new to its groups, and left none."""
        was_counted = self._table.homes["was_counted"][rows]
        values = np.zeros((was_counted.sum(), WIDTHS[FORECAST]), np.float32)
        values[:, 1] = sign
        self._note(FORECAST, rows[was_counted], days[was_counted], values)

    def _numbers(self, rows: Ints) -> Ints:
        if not self._master:
            return np.zeros(len(rows), np.int64)
        records = self._master.get_many(map(self._table.meters.__getitem__, rows.tolist()))
        distinct, places = number_distinct(list(map(attrgetter("groups", "location"), records)))
        return np.array(list(map(self._number, distinct)), np.int64)[places]

    def _number(self, membership: Membership) -> int:
        if (number := self._number_of.get(membership)) is None:
            number = self._number_of[membership] = len(self._memberships)
            self._memberships.append(membership)
            record = bytes([MEMBERSHIP_FORMAT]) + orjson.dumps(membership)
            self._store.put(MEMBERSHIP_PREFIX + number.to_bytes(4), record)
        return number


def _standing(homes: Histories, ahead: int) -> Floats:
    values = np.empty((len(homes), WIDTHS[FORECAST]), np.float32)
    values[:, 0], values[:, 1] = 1, 0
    curves = values[:, 2:].reshape(len(homes), 3, HOURS)
    curves[:, 0] = homes["expected"][:, ahead]
    curves[:, 1] = homes["quantiles"][:, ahead, -1] - homes["quantiles"][:, ahead, 0]
    curves[:, 2] = curves[:, 1] ** 2
    return values


def _summed(values: Doubles, targets: Ints, rows: int) -> Doubles:
    sums = np.zeros((rows, values.shape[1]))
    add_rows(sums, targets, values)
    return sums
