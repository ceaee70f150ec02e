"""The one place where a file's bytes become text."""

import codecs
import io
import re
from collections.abc import Callable, Iterator

from core.errors import InputError
from stream_app.files.sources import NotMeterData, Source

BLOCK_BYTES = 2 << 20
MAX_LINE_LENGTH = 8 << 20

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


def text_blocks(
    source: Source, encoding: str | None, on_guess: Callable[[str], None]
) -> Iterator[str]:
    """The source's text in pieces, with every line ending as a line feed.

    Where nothing names the encoding, bytes that are not UTF-8 are read as Western European, and
    `on_guess` is told.
    """
    with source.open() as file:
        block = file.read(BLOCK_BYTES)
        declared = _XML_ENCODING.match(block)
        known = _marked_encoding(block)
        if not known and not block.startswith(codecs.BOM_UTF8):
            known = encoding or _unmarked_utf16(block) or (declared and declared[1].decode())
        if not known and block[:4096].count(0) > _STRAY_ZEROS:
            raise NotMeterData(f"{source.name} is neither text nor a format that Shapecast reads")
        errors = "strict" if known else "surrogateescape"
        decoder = codecs.getincrementaldecoder(known or "utf-8")(errors)
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        while True:
            try:
                text = decoder.decode(block, final=not block)
            except UnicodeError:
                raise InputError(
                    f"{source.name} is not valid {known}: it is damaged, or needs --encoding"
                ) from None
            if not text.isascii() and _ESCAPED.search(text):
                on_guess(_LEGACY)
                text = _ESCAPED.sub(_as_legacy, text)
            # Joined files leave marks in the middle, and DOS ends a file with Ctrl-Z.
            yield newlines.decode(text, final=not block).replace("\ufeff", "").replace("\x1a", "")
            if not block:
                return
            block = file.read(BLOCK_BYTES)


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
