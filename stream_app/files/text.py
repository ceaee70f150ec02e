"""The one place where a file's bytes become text."""

import codecs
import gzip
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO, Any

from core.errors import InputError
from stream_app.files.sources import GZIP_MARK, NotMeterData, Source, reporting_damage

BLOCK_BYTES = 2 << 20
MAX_LINE_LENGTH = 8 << 20
DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n', re.I)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_ENCODING = re.compile(
    rb"""\s*<\?xml[^>]*encoding=["'](iso-8859-[1-9]|windows-125[0-8])["']""", re.I
)
_LEGACY = "cp1252"
_ESCAPED = re.compile("[\udc80-\udcff]+")
_STRAY_ZEROS = 3
_HEADER_LENGTH = 65_536


def text_blocks(
    source: Source, encoding: str | None = None, on_guess: Callable[[str], None] | None = None
) -> Iterator[str]:
    """The source's text in pieces, with every line ending as a line feed.

    Where nothing names the encoding, bytes that are not UTF-8 are read as Western European, and
    `on_guess` is told. Without `on_guess` they are refused.
    """
    with source.open() as file:
        block = file.read(BLOCK_BYTES)
        declared = _XML_ENCODING.match(block)
        known = _marked_encoding(block)
        if not known and not block.startswith(codecs.BOM_UTF8):
            known = encoding or _unmarked_utf16(block) or (declared and declared[1].decode())
        if on_guess and not known and block[:4096].count(0) > _STRAY_ZEROS:
            raise NotMeterData(f"{source.name} is neither text nor a format that Shapecast reads")
        errors = "surrogateescape" if on_guess and not known else "strict"
        decoder = codecs.getincrementaldecoder(known or "utf-8")(errors)
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        while True:
            try:
                text = decoder.decode(block, final=not block)
            except UnicodeError:
                fault = f"not valid {known}: it is damaged, or needs --encoding"
                fault = fault if on_guess else "not Unicode text: save it as UTF-8"
                raise InputError(f"{source.name} is {fault}") from None
            if on_guess and not text.isascii() and _ESCAPED.search(text):
                on_guess(_LEGACY)
                text = _ESCAPED.sub(_as_legacy, text)
            # Joined files leave marks in the middle, and DOS ends a file with Ctrl-Z.
            yield newlines.decode(text, final=not block).replace("\ufeff", "").replace("\x1a", "")
            if not block:
                return
            block = file.read(BLOCK_BYTES)


def file_blocks(path: Path) -> Iterator[str]:
    """The text of a Unicode file that holds no meter readings. It may be gzipped, or a pipe."""

    @contextmanager
    def open_unpacked() -> Iterator[IO[bytes]]:
        with path.open("rb") as raw, reporting_damage(str(path)):
            unpacked: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == GZIP_MARK else raw
            yield unpacked

    return text_blocks(Source(str(path), path.stem, open_unpacked))


def read_text(path: Path, limit: int) -> str:
    """All of `file_blocks`, if it comes to at most `limit` characters."""
    blocks, length = [], 0
    for block in file_blocks(path):
        blocks.append(block)
        length += len(block)
        if length > limit:
            raise InputError(f"{path} holds more than {limit:,} characters")
    return "".join(blocks)


def read_csv_text(path: Path, limit: int) -> tuple[str, str]:
    """A small CSV file's text and its delimiter. A `sep=` line is left blank, so lines count on."""
    text = read_text(path, limit)
    if declared := DECLARED_DELIMITER.match(text):
        return text[declared.end() - 1 :], declared[1]
    header = text[:_HEADER_LENGTH].lstrip().partition("\n")[0]
    return text, max(",;\t|", key=header.count)


def line_blocks(name: str, blocks: Iterator[str], limit: int = MAX_LINE_LENGTH) -> Iterator[str]:
    """The same text, cut between lines. A piece lacks its last line feed."""
    rest = ""
    for block in blocks:
        whole, cut, tail = block.rpartition("\n")
        if len(rest) + (whole.find("\n") % (len(whole) + 1) if cut else len(tail)) > limit:
            raise InputError(f"{name} has a line longer than {limit:,} characters")
        if cut:
            yield rest + whole
            rest = ""
        rest += tail
    if rest:
        yield rest


def numbered_lines(name: str, blocks: Iterator[str], limit: int) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, counted from 1."""
    number, rest = 0, ""
    for block in chain(blocks, ["\n"]):
        *lines, tail = block.split("\n")
        for line in lines:
            number, line, rest = number + 1, rest + line, ""
            if len(line) > limit:
                raise _too_long(name, number, limit)
            if line and not line.isspace():
                yield number, line
        rest += tail
        if len(rest) > limit:
            raise _too_long(name, number + 1, limit)


def _too_long(name: str, line: int, limit: int) -> InputError:
    return InputError(f"{name}, line {line}: it is longer than {limit:,} characters")


def _as_legacy(escaped: re.Match[str]) -> str:
    return escaped[0].encode(errors="surrogateescape").decode(_LEGACY, "replace")


def _marked_encoding(head: bytes) -> str | None:
    return next((name for mark, name in _MARKS if head.startswith(mark)), None)


def _unmarked_utf16(head: bytes) -> str | None:
    """Meter files are mostly ASCII, which in UTF-16 has a zero in every other byte."""
    even, odd = head[0:256:2], head[1:256:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and not low.count(0):
            return name
    return None
