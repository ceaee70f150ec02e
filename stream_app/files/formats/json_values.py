"""A JSON file as pieces that are each small enough to parse."""

import json
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import orjson

from core.errors import InputError
from stream_app.files.formats.interface import File
from stream_app.files.text import numbered_lines

MAX_DOCUMENT_LENGTH = 64 << 20
"""Of one JSON value: a line, or a whole file that is not JSON Lines."""
MAX_VALUES = 5_000_000
"""In one value that must be parsed whole. An object or a list counts as three."""

_LONG_PIECE = 2000
_WINDOW = 1 << 18
_NESTING = np.zeros(256, np.int8)
_NESTING[list(b"[{")], _NESTING[list(b"]}")] = 1, -1


class JsonPieces:
    """Gives each value with its line, any number of times. A long list comes as shorter ones."""

    def __init__(self, file: File) -> None:
        self._file, self._name = file, file.source.name
        self.broken: list[tuple[int, bool]] = []
        """Each one's line, and whether it `holds_much`."""
        self._document: bytes | None = None
        first = [line for _, line in islice(self._lines(), 3)]
        opens = first[0].rstrip().endswith((b"[", b"{", b",")) and b"[" in first[0]
        # A list with an item a line has lines that are JSON too.
        if opens or not any(map(_is_whole, first)):
            self._document = self._whole_text()

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        for line, value in [(1, self._document)] if self._document else self._lines():
            if len(value) <= _WINDOW:
                yield line, value
                continue
            for piece in _shorter_lists(value.strip()):
                if piece.count(b",") + 2 * (piece.count(b"{") + piece.count(b"[")) > MAX_VALUES:
                    raise InputError(
                        f"{self._name}, line {line}: a JSON object holds at most {MAX_VALUES:,} "
                        "values: use JSON Lines"
                    )
                yield line, piece

    def items(self) -> Iterator[Any]:
        """Each value, or each item of a list. Those that are not JSON go to `broken`."""
        self.broken = []
        for line, piece in self:
            value = loaded(piece)
            if value is None:
                self.broken.append((line, holds_much(piece)))
            yield from value if isinstance(value, list) else [value]

    def _lines(self) -> Iterator[tuple[int, bytes]]:
        lines = numbered_lines(self._name, self._file.text(), MAX_DOCUMENT_LENGTH)
        return ((number, line.encode()) for number, line in lines)

    def _whole_text(self) -> bytes:
        document = bytearray()
        for block in self._file.text():
            document += block.encode()
            if len(document) > MAX_DOCUMENT_LENGTH:
                limit = f"a JSON document has at most {MAX_DOCUMENT_LENGTH:,} bytes"
                raise InputError(f"{self._name}: {limit}: use JSON Lines")
        return bytes(document)


def loaded(piece: bytes) -> Any:
    try:
        return orjson.loads(piece)
    except orjson.JSONDecodeError:
        pass
    try:
        return json.loads(piece) if b"NaN" in piece or b"Infinity" in piece else None
    except (ValueError, RecursionError):
        return None


def holds_much(piece: bytes) -> bool:
    """Whether more than a stray reading is lost with it."""
    return len(piece) > _LONG_PIECE or piece.lstrip().startswith(b"[")


def _is_whole(line: bytes) -> bool:
    if len(line) > _WINDOW:
        return line.lstrip()[:1] + line.rstrip()[-1:] in (b"[]", b"{}")
    return isinstance(loaded(line), dict | list)


def _shorter_lists(value: bytes) -> Iterator[bytes]:
    """A list cut between its items, about once a window; any other value whole."""
    if not value.startswith(b"["):
        yield value
        return
    plain = np.frombuffer(value.replace(b"\\\\", b"__").replace(b'\\"', b"__"), np.uint8)
    start, depth, quotes = 1, 0, 0
    for first in range(0, len(plain), _WINDOW):
        window = plain[first : first + _WINDOW]
        counted = quotes + np.cumsum(window == ord('"'))
        outside = counted % 2 == 0
        depths = depth + np.cumsum(_NESTING[window] * outside)
        cuts = np.flatnonzero(outside & (depths == 1) & (window == ord(",")))
        depth, quotes = int(depths[-1]), int(counted[-1])
        if len(cuts):
            cut = first + int(cuts[-1])
            yield b"[" + value[start:cut] + b"]"
            start = cut + 1
    yield b"[" + value[start:]
