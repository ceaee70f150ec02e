"""What the utility knows of each meter: its groups, its location, its rating and its enrolment."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat

ALL = "all"
"""The group that every meter is in."""


@dataclass(frozen=True, slots=True)
class MeterRecord:
    groups: tuple[str, ...] = ()
    """Names like `feeder/F7`, sorted, without `all`."""
    location: str = ""
    """Whose weather the meter has. Empty: the weather that names no location."""
    max_kw: float | None = None
    """The connection's rating."""
    enrolled: bool = True
    enrolment_stated: bool = False
    """Whether `enrolled` was given, or is only the default."""


UNKNOWN = MeterRecord()
"""The record of a meter that is not in the master data."""


class MasterData:
    """Meters' records and groups' limits. One thread may write while others look meters up."""

    def __init__(
        self,
        records: Iterable[tuple[str, MeterRecord]] = (),
        limits: dict[str, float] | None = None,
    ) -> None:
        self.limits: dict[str, float] = dict(limits or {})
        """Each group's limit, in kW."""
        self._records: dict[str, MeterRecord] = {}
        # Meters with equal records share one object, which is dropped with the last of them.
        self._shared: dict[MeterRecord, _Shared] = {}
        self._stating_enrolment = 0
        for meter, record in records:
            self.put(meter, record)

    def get(self, meter: str) -> MeterRecord:
        return self._records.get(meter, UNKNOWN)

    def get_many(self, meters: Iterable[str]) -> Iterator[MeterRecord]:
        return map(self._records.get, meters, repeat(UNKNOWN))

    def put(self, meter: str, record: MeterRecord | None) -> MeterRecord:
        """Set a meter's record, or erase it with None. Returns what `get` gave before."""
        previous = self._records.get(meter)
        if record is None:
            self._records.pop(meter, None)
        else:
            shared = self._shared.get(record) or self._shared.setdefault(record, _Shared(record))
            shared.meters += 1
            self._stating_enrolment += record.enrolment_stated
            self._records[meter] = shared.record
        if previous is None:
            return UNKNOWN
        self._stating_enrolment -= previous.enrolment_stated
        shared = self._shared[previous]
        shared.meters -= 1
        if not shared.meters:
            del self._shared[previous]
        return previous

    @property
    def states_enrolment(self) -> bool:
        """Whether any record says if its meter is enrolled."""
        return self._stating_enrolment > 0

    def may_call(self, meter: str) -> bool:
        """Once enrolment is stated, a meter that has no record may not be called."""
        record = self._records.get(meter)
        return not self.states_enrolment if record is None else record.enrolled

    def group_sizes(self) -> Counter[str]:
        """How many meters each group has on record, `all` aside."""
        sizes: Counter[str] = Counter()
        for shared in list(self._shared.values()):
            for group in shared.record.groups:
                sizes[group] += shared.meters
        return sizes

    def locations(self) -> set[str]:
        return {record.location for record in list(self._shared)}

    def items(self) -> Iterator[tuple[str, MeterRecord]]:
        return iter(self._records.copy().items())

    def __contains__(self, meter: str) -> bool:
        return meter in self._records

    def __len__(self) -> int:
        return len(self._records)

    def __repr__(self) -> str:
        groups = len(self.group_sizes())
        return f"MasterData({len(self):,} meters, {groups:,} groups, {len(self.limits):,} limits)"


@dataclass(slots=True)
class _Shared:
    record: MeterRecord
    meters: int = 0
