"""Side files, such as devices, events and forecasts: gzipped or not, UTF-8 or marked UTF-16."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from core.errors import InputError


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Every kind of line ending is read as a newline."""
    with path.open("rb") as raw:
        try:
            source: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            # Windows PowerShell writes UTF-16 when output is redirected.
            utf16 = source.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            with io.TextIOWrapper(source, "utf-16" if utf16 else "utf-8-sig") as text:
                yield text
        except UnicodeError:
            raise InputError(f"{path} is not Unicode text: save it as UTF-8") from None
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{path} is damaged: {error}") from None


def read_text(path: Path, limit: int) -> str:
    with open_text(path) as text:
        content = text.read(limit + 1)
    if len(content) > limit:
        raise InputError(f"{path} holds more than {limit:,} characters")
    return content
