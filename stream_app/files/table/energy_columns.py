"""Accounts for every column of numbers in a table of a reading a row.

Each is read, or set aside for a reason that cannot change the total. Otherwise the file stops.
"""

from dataclasses import dataclass

import numpy as np

from core.arrays import Doubles
from core.errors import InputError
from core.meters.readings import EXPORT, IMPORT
from stream_app.files.options import FileOptions
from stream_app.files.sources import NotMeterData
from stream_app.files.table import channels
from stream_app.files.table import vocabulary as known
from stream_app.files.table.layout import Layout, Series
from stream_app.files.table.number_columns import NumberColumn
from stream_app.files.table.sample import Sample, adds_up
from stream_app.messages.readings.fields import quoted

_DIRECTIONS = {"value": None, "import": IMPORT, "export": EXPORT}
_DRAWN = ("import", "total", "load", "other")
_FED = ("export", "generation")
_MAX_CANDIDATES = 200

Columns = list[NumberColumn]


def find_energy_columns(
    layout: Layout, sample: Sample, free: list[int], named: dict[int, str], options: FileOptions
) -> None:
    """Fill in the layout's series. If the user has named some, they are all that is read."""
    if named:
        roles = named
        layout.set_aside |= {c: "not named" for c in free if known.unit_in(layout.headings[c])}
    elif len(free) > _MAX_CANDIDATES:
        raise _doubt(layout, free)
    else:
        columns = [NumberColumn(c, layout.headings[c], sample.numbers(c)) for c in free]
        roles = _Choice(layout, columns).roles()
        if sample.header.mentions_export and "direction" not in layout.columns:
            _check_direction(layout, roles)
    if set(roles.values()) != {"value"}:
        roles = {c: "import" if role == "value" else role for c, role in roles.items()}
    units = {column: known.unit_in(layout.headings[column]) for column in roles}
    stated = set(filter(None, units.values()))
    usual = stated.pop() if len(stated) == 1 else sample.header.unit
    for column, role in sorted(roles.items()):
        heading = layout.headings[column]
        if not (options.unit or "unit" in layout.columns):
            _check_unit(heading, units[column] or usual)
        is_shared = list(roles.values()).count(role) > 1
        band = f"column {layout.name(column)}" if is_shared else ""
        layout.series.append(Series(column, units[column] or usual, _DIRECTIONS[role], band))


def _check_unit(heading: str, unit: str | None) -> None:
    if known.names_another_unit(heading) and not channels.channel_of(heading.partition("(")[2]):
        units = "values must be in kWh, Wh, MWh, kW or W (--unit)"
        raise InputError(f"unknown unit in {quoted(heading)}: {units}")
    if known.POWER_WORDS.search(known.words(heading)) and not unit:
        raise InputError(f"{quoted(heading)} has no unit: give --unit kW or W")


def _check_direction(layout: Layout, roles: dict[int, str]) -> None:
    if not any(channels.direction_in(layout.headings[column]) for column in roles):
        name = layout.name(min(roles))
        raise InputError(
            "the rows above the header speak of export or generation: give "
            f"--column {channels.argument('export=' + name)} if the values are that, or else value="
        )


def _doubt(layout: Layout, columns: list[int]) -> InputError:
    listed = ", ".join(quoted(layout.headings[column]) for column in sorted(columns)[:8])
    meters = "" if "meter" in layout.columns else ". If each is a meter, give --layout meters"
    return InputError(
        f"several columns could be the readings ({listed}{', ...' * (len(columns) > 8)}): name "
        "those to read, by heading or number. Give --column import=HEADING for each that is drawn "
        "from the grid and --column export=HEADING for each that is fed in, or "
        f"--column value=HEADING for net load{meters}"
    )


@dataclass
class _Choice:
    """Narrows `pool` to the columns to read."""

    layout: Layout
    pool: Columns

    def roles(self) -> dict[int, str]:
        numbers = self.pool
        self._set_aside([c for c in numbers if c.is_other_quantity], "not energy")
        if not self.pool:
            if len(filled := [c.position for c in numbers if not c.is_idle]) > 1:
                raise _doubt(self.layout, filled)
            if filled and not known.is_other_quantity(self.layout.headings[filled[0]]):
                _check_unit(self.layout.headings[filled[0]], None)
            raise NotMeterData("found no column of energy: name it with --column value=HEADING")
        candidates = [c.position for c in self.pool if not c.is_idle]
        unexplained = self._take_unexplained()
        stand_ins = self._take_stand_ins()
        drawn, fed = self._choose()
        read = drawn + fed
        is_net = [c.kind for c in read] == ["net"]
        has_both_flows = bool(drawn and fed) and (drawn[0].kind, fed[0].kind) == (
            "import",
            "export",
        )
        doubts = [c for c in self.pool if c not in read]
        doubts += [c for c in stand_ins if not (is_net or (fed if c.kind in _FED else drawn))]
        for column in unexplained:
            is_stand_in = column.is_power and drawn and not drawn[0].is_power
            if (column.resembles(read) and not is_stand_in) or not (drawn or column.is_idle):
                doubts.append(column)
            else:
                self.layout.set_aside[column.position] = "unlike the readings"
        if doubts and has_both_flows and all(c.names_the_grid for c in read):
            self.layout.set_aside |= {c.position: "behind the meter" for c in doubts}
        elif doubts or not read:
            raise _doubt(self.layout, candidates or [c.position for c in numbers])
        role = "import" if drawn and drawn[0].kind == "import" else "value"
        return {c.position: role for c in drawn} | {c.position: "export" for c in fed}

    def _set_aside(self, columns: Columns, reason: str) -> Columns:
        self.layout.set_aside |= {column.position: reason for column in columns}
        self.pool = [column for column in self.pool if column not in columns]
        return columns

    def _take_unexplained(self) -> Columns:
        """Those whose headings say less than the others' do. Their numbers must excuse them."""
        pool = self.pool
        strong = [c for c in pool if c.unit or c.kind not in ("other", "total")]
        weak = [c for c in pool if known.VALUE_WORDS.search(c.words)]
        measured = [c for c in pool if c.heading and not c.is_label]
        self.pool = strong or weak or measured or [c for c in pool if not c.is_idle] or pool[:1]
        return [column for column in pool if column not in self.pool]

    def _take_stand_ins(self) -> Columns:
        """Those that give the same energy in another form."""
        taken = []
        if any(not c.is_power and (c.unit or not c.is_idle) for c in self.pool):
            taken += self._set_aside([c for c in self.pool if c.is_power], "power, beside energy")
        registers = [column for column in self.pool if column.is_register]
        others = [c for c in self.pool if c not in registers and not c.is_idle]
        are_named = all(column.names_a_register for column in registers)
        if any(are_named or not column.is_monotonic for column in others):
            taken += self._set_aside(registers, "a running total, beside intervals")
        return taken

    def _of_kind(self, *kinds: str) -> Columns:
        return [column for column in self.pool if column.kind in kinds]

    def _first_kind(self, kinds: tuple[str, ...]) -> Columns:
        found = [self._of_kind(kind) for kind in kinds]
        busy = (its for its in found if not all(column.is_idle for column in its))
        return next(busy, next(filter(None, found), []))

    def _choose(self) -> tuple[Columns, Columns]:
        drawn, fed = (self._one_flow(self._first_kind(kinds)) for kinds in (_DRAWN, _FED))
        nets = self._of_kind("net")
        if len(nets) == 1 and not (drawn and fed and _adds(nets[0], fed, drawn)):
            others = [column for column in self.pool if column not in nets]
            # Never negative, it may be net of something else; and in Dutch, net is the grid.
            is_signed = (nets[0].values < 0).any()
            if is_signed or _adds(nets[0], drawn, fed) or all(c.is_idle for c in others):
                self._set_aside(others, "the net column covers it")
                return nets, []
        elif len(nets) == 1:
            self._set_aside(nets, "the difference of the others")
        if drawn and drawn[0].kind in ("import", "load"):
            drawn += self._of_kind("controlled")
        self._set_aside([c for c in self.pool if c.is_idle and c not in drawn + fed], "empty")
        if drawn and fed and (drawn[0].kind, fed[0].kind) == ("import", "export"):
            gross = self._of_kind("load", "generation", "on site", "total")
            self._set_aside([c for c in gross if not c.band], "behind the meter")
        rest = [c for c in self.pool if c not in drawn + fed and c.kind not in _FED]
        if len(drawn) == 1 and drawn[0].heading == "total_kwh":
            self._set_aside([c for c in rest if c.kind == "other"], "an appliance")
        elif len(drawn) == 1 and rest:
            self._take_parts(drawn[0], rest)
        return drawn, fed

    def _one_flow(self, columns: Columns) -> Columns:
        """The columns that make up one direction; none, if that is in doubt."""
        if len(columns) < 2:
            return columns
        bands, stems = ({getattr(c, part) for c in columns} for part in ("band", "stem"))
        if len(bands) == len(columns) and all(bands) and len(stems) == 1 and all(stems):
            return columns
        busy = [column for column in columns if not column.is_idle] or columns[:1]
        for total in busy:
            if self._take_parts(total, [column for column in busy if column is not total]):
                return [total]
        return []

    def _take_parts(self, total: NumberColumn, parts: Columns) -> bool:
        """One column equal to another may be a second meter or tariff, so it proves nothing."""
        is_named_whole = not total.band and (len(parts) > 1 or total.kind != "other")
        if parts and not (is_named_whole and _adds(total, parts, [])):
            return False
        self._set_aside(parts, f"part of {total.heading[:40]!r}")
        if parts:
            self.layout.sums[total.position] = [column.position for column in parts]
        return True


def _adds(total: NumberColumn, plus: Columns, minus: Columns) -> bool:
    signed: list[Doubles] = [c.values for c in plus] + [-np.abs(c.values) for c in minus]
    return not total.is_idle and bool(adds_up(total.values, signed).all())
