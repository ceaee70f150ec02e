"""JSON Lines files, gzipped or not, with errors that name the line."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import orjson

from core.errors import InputError
from stream_app.files.unicode_text import open_text

T = TypeVar("T")


def read_json_lines(path: Path, parse: Callable[[Any], T], max_line: int) -> Iterator[T]:
    """`parse` of each line's value. Blank lines are skipped."""
    with open_text(path) as text:
        for number, line in enumerate(iter(lambda: text.readline(max_line + 1), ""), 1):
            try:
                if len(line) > max_line:
                    raise InputError(f"it is longer than {max_line:,} characters")
                if not line.isspace():
                    yield parse(orjson.loads(line))
            except orjson.JSONDecodeError as error:
                raise InputError(f"{path}, line {number}: not JSON: {error.msg}") from None
            except InputError as error:
                raise InputError(f"{path}, line {number}: {error}") from None
