"""What a format's module provides, and what it is shown of a file."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

from stream_app.files.intake import Intake
from stream_app.files.sources import Source
from stream_app.files.table.tables import Table
from stream_app.files.text import text_blocks

Input = TypeVar("Input", "File", Table)


@dataclass
class File:
    """A file, unpacked. Its text can be read any number of times."""

    source: Source
    intake: Intake

    def text(self) -> Iterator[str]:
        return text_blocks(self.source, self.intake.options.encoding, self.intake.guess_encoding)

    @cached_property
    def head(self) -> str:
        """The first block of text."""
        return next(self.text())

    @cached_property
    def opening(self) -> str:
        return self.head.lstrip()[:2000]


@dataclass(frozen=True)
class Format(Generic[Input]):
    """A format of files, or of the records in a table's cells."""

    name: str
    recognises: Callable[[Input], bool]
    read: Callable[[Input, Intake], Iterable[Table] | None]
    """Gives its readings to the intake, or returns the tables that hold them."""
