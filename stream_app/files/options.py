"""What a user can say about files, where their content does not."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from stream_app.messages.readings.types import ReadingType

COLUMN_ROLES = (
    "meter", "time", "date", "end", "value", "import", "export", "unit", "direction",
    "quality", "revision", "minutes", "timezone",
)  # fmt: skip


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
    columns: Mapping[str, str] = field(default_factory=dict)
    """A heading for each role that the user has named."""
    reading_types: Mapping[str, ReadingType | None] = field(default_factory=dict)

    @property
    def describes_a_table(self) -> bool:
        """Whether anything is said that only a table can use."""
        return any((self.stamp, self.unit, self.register, self.interval_minutes, self.columns))
