"""JSON Lines files, gzipped or not, with errors that name the line."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import orjson

from core.errors import InputError

T = TypeVar("T")


def read_json_lines(path: Path, parse: Callable[[Any], T], max_line: int) -> Iterator[T]:
    """`parse` of each line's value. Blank lines are skipped."""
    with path.open("rb") as raw:
        try:
            source: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            # Windows PowerShell writes UTF-16 when output is redirected.
            utf16 = source.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            with io.TextIOWrapper(source, "utf-16" if utf16 else "utf-8-sig") as text:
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
        except (UnicodeError, EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{path} is damaged, or is not text: {error}") from None
