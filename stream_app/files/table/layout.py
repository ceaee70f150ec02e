"""A table's layout: where its header is, and what each of its columns holds."""

from dataclasses import dataclass, field

from stream_app.files.table import vocabulary as known


@dataclass(frozen=True)
class Series:
    """A column of values."""

    column: int
    unit: str | None = None
    direction: int | None = None
    """None leaves it to the row."""
    band: str = ""
    """Set where several columns add up."""
    meter: str | None = None
    seconds_into_day: int = 0
    period: int = 0
    """From 1, where the headings number the day's intervals."""
    minutes: int = 0


@dataclass
class Layout:
    """Column positions. A row's readings are its `series`, one for each column of values."""

    header_line: int
    """-1 if there is no header."""
    headings: list[str]
    kind: str = "long"
    """As --layout names it."""
    columns: dict[str, int] = field(default_factory=dict)
    """By role."""
    further: dict[int, str] = field(default_factory=dict)
    """The roles of any more columns of direction or quality."""
    series: list[Series] = field(default_factory=list)
    set_aside: dict[int, str] = field(default_factory=dict)
    """Why a column of numbers cannot change the total."""
    sums: dict[int, list[int]] = field(default_factory=dict)
    """Columns that are the sums of others, on which a reason rests."""
    filled_down: list[str] = field(default_factory=list)
    """The roles whose cell is written once, for the rows below it too."""
    stamp: str | None = None
    """start or end, where the heading or the form of the stamps says which."""

    def words(self, role: str) -> str:
        return known.words(self.headings[self.columns[role]]) if role in self.columns else ""

    def all_of(self, role: str) -> list[int]:
        first = [self.columns[role]] if role in self.columns else []
        return first + [column for column, its_role in self.further.items() if its_role == role]

    def unused(self) -> list[int]:
        used = {*self.columns.values(), *self.further, *(series.column for series in self.series)}
        return [column for column in range(len(self.headings)) if column not in used]

    def name(self, column: int) -> str:
        """As --column takes it: the heading, or the number if the heading would not do."""
        heading = self.headings[column]
        is_fit = heading and len(heading) <= 80 and self.headings.index(heading) == column
        return heading if is_fit and self.header_line >= 0 else str(column + 1)

    @property
    def is_numbered(self) -> bool:
        """Whether intervals are numbered within their day, not stamped."""
        return "period" in self.columns or bool(self.series[0].period)

    @property
    def publisher(self) -> dict[str, str]:
        return known.PUBLISHERS.get(self.words("meter").replace(" ", ""), {})
