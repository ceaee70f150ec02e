"""EIEP3, New Zealand's half-hour format: its DET records are a table without a header."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from stream_app.files.formats.interface import Format
from stream_app.files.intake import Intake
from stream_app.files.table.tables import SCHEMA, Table, column_of, look_up

_HEADINGS = [
    "record", "ICP", "data stream", "quality", "date", "trading period", "kWh", "kVArh", "kVAh",
    "direction",
]  # fmt: skip
_ICP, _STREAM, _QUALITY, _DIRECTION, _STREAM_TYPE = 1, 2, 3, 9, 10
_DIRECTIONS = {"X": "import", "I": "export"}
"""Extraction from the network, and injection into it."""
_QUALITIES = {"F": "actual", "E": "estimated"}


def _header_line(table: Table) -> int:
    """0 if there is none."""
    opens = (line for line, cells in table.head[:20] if "".join(cells[:2]).upper() == "HDRICPHH")
    return next(opens, 0)


def _read(table: Table, _: Intake) -> list[Table]:
    return [replace(table, format="EIEP3", frames=lambda: _frames(table))]


def _frames(table: Table) -> Iterator[pl.DataFrame]:
    streams: dict[str, dict[str, int]] = {}

    def stream_number(key: str) -> int:
        icp, _, stream = key.partition("\n")
        known = streams.setdefault(icp, {})
        return known.setdefault(stream, len(known) + 1)

    yield pl.DataFrame({"line": [0], "cells": [_HEADINGS]}, SCHEMA)
    for frame in table.frames():
        details = frame.filter(column_of(frame, 0).str.strip_chars().str.to_uppercase() != "HDR")
        details = details.filter(pl.col("line") > _header_line(table))
        if not len(details):
            continue
        cells = [column_of(details, c).str.strip_chars() for c in range(_STREAM_TYPE + 1)]
        # An ICP's data streams add up, as tariff bands do.
        keys = cells[_ICP] + "\n" + cells[_STREAM] + "\n" + cells.pop(_STREAM_TYPE)
        bands = pl.Series(look_up(keys, stream_number)).cast(pl.String)
        flow = cells[_DIRECTION].str.to_uppercase().replace(_DIRECTIONS)
        cells[_DIRECTION] = flow + " stream " + bands
        cells[_QUALITY] = cells[_QUALITY].str.to_uppercase().replace(_QUALITIES)
        yield details.select("line", cells=pl.concat_list(cells))


FORMAT = Format[Table]("EIEP3", lambda table: bool(_header_line(table)), _read)
