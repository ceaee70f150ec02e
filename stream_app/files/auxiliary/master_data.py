"""Tables of master data and of groups' limits."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from core.errors import InputError
from core.meters.master_data import ALL, MasterData, MeterRecord
from stream_app.files.auxiliary.named_columns import NamedColumns, TableSource, name_in
from stream_app.files.table.vocabulary import METER_HEADINGS, meter_text, words
from stream_app.messages.master_data import MAX_GROUPS, check_group, check_kw, check_location
from stream_app.messages.readings.fields import check_meter_id, quoted

_METER = ["meter ?id", *(heading.pattern for heading in METER_HEADINGS)]
_LOCATION = "(weather )?location"
_MAX_KW = "max(imum)? ?kw|rating kw"
_ENROLLED = "(is )?enroll?ed"
_GROUP, _LIMIT = "group( id| name)?", "limit( ?kw)?"
_YES = ("true", "t", "yes", "y", "1", "1.0", "x", "ja", "wahr", "oui", "vrai")
_NO = ("false", "f", "no", "n", "0", "0.0", "", "nein", "falsch", "non", "faux")
_MANY_GROUPS = 1000

Say = Callable[[str], None]


def read_master_data(source: TableSource, say: Say) -> MasterData:
    """Every column that is not the meter's id, location, rating or enrolment is a grouping."""
    table = NamedColumns.read(source, "the master data", {"meter_id": "|".join(_METER)})
    meter, location, max_kw, enrolled = known = (
        table.find(*_METER),
        *map(table.find, (_LOCATION, _MAX_KW, _ENROLLED)),
    )
    groupings = {at: grouping_name(h) for at, h in enumerate(table.headings) if at not in known}
    if len(groupings) > MAX_GROUPS:
        raise InputError(
            f"{table.name} has {len(groupings)} groupings, and a meter may be in {MAX_GROUPS}: "
            "remove the columns that you want no totals for"
        )
    if len(set(groupings.values())) < len(groupings):
        raise InputError(f"{table.name} has two columns with the same heading")

    @cache
    def record(location: str, max_kw: float | None, may_call: bool, *groups: str) -> MeterRecord:
        names = tuple(sorted(filter(None, groups)))
        return MeterRecord(names, location, max_kw, may_call, enrolled is not None)

    meters = table.parsed(meter, lambda cell: check_meter_id(meter_text(cell)))
    records = map(
        record,
        table.parsed(location, lambda cell: check_location(name_in(cell))),
        _kilowatts(table, max_kw),
        [True] * len(table) if enrolled is None else table.parsed(enrolled, _yes_or_no),
        *(table.parsed(at, partial(_group, name)) for at, name in groupings.items()),
    )
    master, changed = MasterData(), 0
    for meter_id, each in zip(meters, records, strict=True):
        changed += meter_id in master and master.get(meter_id) != each
        master.put(meter_id, each)
    if changed:
        say(f"{table.name}: {changed:,} rows replace an earlier row of the same meter.")
    for at in groupings:
        if table.cells[at].n_unique() > max(_MANY_GROUPS, len(master) // 2):
            say(
                f"{table.name}: {quoted(table.headings[at])} gives most meters a group of their "
                "own, which is slow. Remove the column unless you want that."
            )
    return master


def read_limits(source: TableSource) -> dict[str, float]:
    """Each group's limit in kW. A group's last row stands, and a blank limit is none."""
    table = NamedColumns.read(source, "the limits", {"group": _GROUP, "limit_kw": _LIMIT})
    groups = table.parsed(table.find(_GROUP), lambda cell: group_name(name_in(cell)))
    limits = dict(zip(groups, _kilowatts(table, table.find(_LIMIT)), strict=True))
    return {group: limit for group, limit in limits.items() if limit is not None}


def read_master_tables(
    master_data: TableSource | None, limits: TableSource | None, say: Say
) -> MasterData:
    """Both tables, either of which may be absent."""
    master = MasterData() if master_data is None else read_master_data(master_data, say)
    if limits is not None:
        master.limits = read_limits(limits)
        report_idle_limits(master, say)
    return master


def report_idle_limits(master: MasterData, say: Say) -> None:
    if idle := sorted(master.limits.keys() - master.group_sizes().keys() - {ALL}):
        say(f"No meter is in {len(idle):,} of the groups that have a limit: {quoted(idle)}.")


def grouping_name(heading: str) -> str:
    """`primary_substation` for `Primary Substation`."""
    return "_".join(heading.lower().replace("/", " ").split())


def group_name(written: str) -> str:
    """`feeder/F7` for `Feeder / F7`."""
    grouping, slash, value = written.partition("/")
    if not slash and words(written) == ALL:
        return ALL
    return check_group(f"{grouping_name(grouping)}/{value.strip()}" if slash else written)


def _group(grouping: str, cell: str) -> str:
    value = name_in(cell)
    return value and check_group(f"{grouping}/{value}")


def _yes_or_no(cell: str) -> bool:
    if (answer := name_in(cell).lower()) not in _YES + _NO:
        raise InputError(f"enrolled must be yes or no, not {quoted(cell)}")
    return answer in _YES


def _kilowatts(table: NamedColumns, column: int | None) -> list[float | None]:
    values = table.numbers(column, "kw")
    for value in np.unique(values[~np.isnan(values)]).tolist():
        try:
            check_kw(value)
        except InputError as error:
            raise table.error(int(np.argmax(values == value)), error) from None
    return [None if value != value else value for value in values.tolist()]
