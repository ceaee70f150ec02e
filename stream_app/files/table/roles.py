"""A layout in the making: what is known of each column, and which still have no role."""

import re
from collections.abc import Callable

from stream_app.files.options import FileOptions
from stream_app.files.table import vocabulary as known
from stream_app.files.table.layout import Layout
from stream_app.files.table.numbers import NUMBER
from stream_app.files.table.sample import Sample


class Roles:
    """A column takes one role at most, and a role that the user has named is not given again."""

    def __init__(self, sample: Sample, options: FileOptions) -> None:
        self.sample, self.options = sample, options
        self.layout = Layout(sample.header.line, sample.header.headings)
        self.words = [known.words(heading) for heading in self.layout.headings]
        self.taken: set[int] = set()
        self._cells: dict[int, list[str]] = {}

    def free(self) -> list[int]:
        return [column for column in self.layout.unused() if column not in self.taken]

    def give(self, role: str, fits: Callable[..., object]) -> None:
        if role not in self.layout.columns and role not in self.options.columns:
            column = next(filter(fits, self.free()), None)
            if column is not None:
                self.layout.columns[role] = column

    def cells(self, column: int) -> list[str]:
        """The sample's cells that are not blank."""
        if column not in self._cells:
            self._cells[column] = self.sample.filled(column)
        return self._cells[column]

    def says(self, column: int, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.search(self.words[column]))

    def is_headed(self, column: int, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.fullmatch(self.words[column]))

    def is_energy(self, column: int) -> bool:
        return bool(known.unit_in(self.layout.headings[column]))

    def holds_numbers(self, column: int) -> bool:
        return most(self.cells(column), NUMBER.fullmatch)

    def is_written_once(self, column: int) -> bool:
        """Whether the first row has a cell, and most of the rows after it leave theirs blank."""
        cells = self.sample.column(column)[: self.sample.first_rows]
        return bool(cells[0]) and len(cells) > 1 and cells.count("") >= len(cells) / 2


def most(cells: list[str], holds: Callable[[str], object]) -> bool:
    return sum(bool(holds(cell)) for cell in cells) >= len(cells) / 2
