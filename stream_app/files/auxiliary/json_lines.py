"""JSON Lines files, gzipped or not, with errors that name the line."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import orjson

from core.errors import InputError
from stream_app.files.text import file_blocks, numbered_lines

T = TypeVar("T")


def read_json_lines(path: Path, parse: Callable[[Any], T], max_line: int) -> Iterator[T]:
    """`parse` of each line's value. Blank lines are skipped."""
    for number, line in numbered_lines(str(path), file_blocks(path), max_line):
        try:
            yield parse(orjson.loads(line))
        except orjson.JSONDecodeError as error:
            raise InputError(f"{path}, line {number}: not JSON: {error.msg}") from None
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
