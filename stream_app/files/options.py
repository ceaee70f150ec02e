"""What a user can say about files, where their content does not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from stream_app.messages.readings.types import ReadingType

COLUMN_ROLES = (
    "meter", "time", "date", "end", "value", "import", "export", "unit", "direction",
    "quality", "revision", "minutes", "timezone", "period", "ignore",
)  # fmt: skip
ENERGY_ROLES = ("value", "import", "export")
REPEATABLE_ROLES = (*ENERGY_ROLES, "direction", "quality", "ignore")
CHANNEL_MEANINGS = ("import", "export", "net", "ignore")


@dataclass(frozen=True)
class FileOptions:
    """None leaves a question to the file."""

    timezone: str = "UTC"
    stamp: str | None = None
    unit: str | None = None
    register: bool = False
    meter_id: str | None = None
    stamp_timezone: str | None = None
    interval_minutes: int | None = None
    date_order: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    layout: str | None = None
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    """The heading, or headings, of each role that the user has named."""
    reading_types: Mapping[str, ReadingType | None] = field(default_factory=dict)
    channels: Mapping[str, str] = field(default_factory=dict)
    """One of CHANNEL_MEANINGS for each word that names a channel."""
    json_rows: Sequence[str] = ()
    repeats: str | None = None
    """What different values for one interval mean: the `last` stands, or they `add` up."""
    skip_bad_rows: bool = False

    def headings(self, role: str) -> list[str]:
        named = self.columns.get(role, ())
        return [heading for heading in ([named] if isinstance(named, str) else named) if heading]

    @property
    def repeat_rule(self) -> str | None:
        """`--column direction=` is the older way to say `--repeats last`."""
        has_no_direction = "direction" in self.columns and not self.headings("direction")
        return self.repeats or ("last" if has_no_direction else None)

    @property
    def describes_a_table(self) -> bool:
        """Whether anything is said that only a table can use."""
        said = self.stamp, self.unit, self.register, self.interval_minutes, self.columns
        return any((*said, self.json_rows))
