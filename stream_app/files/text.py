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
    (codecs.BOM_UTF8, "utf-8"),
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](iso-8859-\d|windows-125\d)["']""", re.I)
_LEGACY = "cp1252"


def text_blocks(source: Source, encoding: str | None, say: Callable[[str], None]) -> Iterator[str]:
    """The source's text in pieces, with every line ending as a line feed."""
    with source.open() as file:
        block = file.read(BLOCK_BYTES)
        known = _marked_encoding(block) or encoding or _unmarked_utf16(block)
        if not known and b"\0" in block[:4096].rstrip(b"\0"):
            raise NotMeterData(f"{source.name} is neither text nor a format that Shapecast reads")
        declared = _XML_ENCODING.match(block)
        legacy = declared[1].decode() if declared else _LEGACY
        decoder = codecs.getincrementaldecoder(known or "utf-8")()
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        while True:
            pending = decoder.getstate()[0]
            try:
                text = decoder.decode(block, final=not block)
            except UnicodeError:
                if known:
                    raise InputError(
                        f"{source.name} is not valid {known}: it is damaged, or needs --encoding"
                    ) from None
                say(f"not UTF-8, so read as {legacy} (--encoding)")
                known, decoder = legacy, codecs.getincrementaldecoder(legacy)("replace")
                text = decoder.decode((pending + block).removeprefix(codecs.BOM_UTF8))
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


def _marked_encoding(head: bytes) -> str | None:
    return next((name for mark, name in _MARKS if head.startswith(mark)), None)


def _unmarked_utf16(head: bytes) -> str | None:
    """Meter files are mostly ASCII, which in UTF-16 has a zero in every other byte."""
    even, odd = head[0:256:2], head[1:256:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and not low.count(0):
            return name
    return None
