"""Tells the user how a table was understood, and stops where that understanding loses readings."""

import re

import polars as pl

from core.meters.readings import EXPORT, IMPORT
from stream_app.files.intake import Intake
from stream_app.files.spool import Records
from stream_app.files.table.cells import column_of
from stream_app.files.table.layout import Layout
from stream_app.files.table.stamps import parse_stamp
from stream_app.files.table.tables import Table

_KEY = ["meter", "time", "flags", "channel", "revision"]
_MIN_CLASHES = 2
_COLUMNS_TRIED = 20
_AMOUNT = r"\d[.,]\d"


def describe(table: Table, layout: Layout) -> str:
    roles = dict(layout.columns)
    shape = {"long": "a reading a row", "days": "a day a row", "meters": "a meter a column"}
    found = f"{table.format}, {shape[layout.shape]}"
    if layout.shape == "long":
        for series in layout.series:
            role = {IMPORT: "import", EXPORT: "export"}.get(series.direction or 0, "value")
            roles = {name: column for name, column in roles.items() if column != series.column}
            roles[role] = series.column
    else:
        found += f" ({len(layout.series):,} columns of values)"
    if layout.shape == "days":
        hour, minute = divmod(layout.series[0].seconds_into_day // 60 % 1440, 60)
        found += f", the first starting at {hour:02}:{minute:02} (--stamp)"
    if layout.header_line:
        found += (
            f", header on line {layout.header_line}" if layout.header_line > 0 else ", no header"
        )
    named = ", ".join(f"{role}={layout.headings[c][:40]!r}" for role, c in roles.items())
    unused = [repr(layout.headings[c][:40]) for c in layout.unused() if layout.headings[c]]
    if unused:
        named += f"; unused: {', '.join(unused[:8])}{', ...' * (len(unused) > 8)}"
    return f"{found}; {named} (--column)"


def skip_readings_above_the_header(table: Table, layout: Layout, intake: Intake) -> None:
    time, value = layout.columns.get("date", layout.columns["time"]), layout.series[0].column
    lines = [
        line
        for line, cells in table.head
        if line < layout.header_line and len(cells) > max(time, value)
        if parse_stamp(cells[time]) and re.fullmatch(r"-?\d*[.,]?\d+", cells[value])
    ]
    intake.skip(lines, "it is above the header (--header-line)")


def check_no_hidden_key(frame: pl.DataFrame, read: Records, layout: Layout, intake: Intake) -> None:
    """Rows that clash, told apart only by an unused column, are meters or channels, not repeats."""
    if not layout.unused() or {"meter", "direction"} & intake.options.columns.keys():
        return
    rows = pl.DataFrame({name: read[name].copy() for name in (*_KEY, "value", "line")})
    if "meter" in layout.columns:
        rows = rows.unique([*_KEY, "value"])
    clashes = len(rows) - rows.n_unique(_KEY)
    if clashes < max(_MIN_CLASHES, len(rows) / 4):
        return
    for column in layout.unused()[:_COLUMNS_TRIED]:
        keyed = rows.join(frame.select("line", other=column_of(frame, column)), "line")
        other = keyed["other"]
        is_label = other.n_unique() <= len(other) / 2 and not other.str.contains(_AMOUNT).any()
        if is_label and len(keyed) - keyed.n_unique([*_KEY, "other"]) < clashes / 4:
            heading = layout.headings[column][:40]
            raise intake.error(
                f"rows share a meter and a time, and differ in {heading!r}: say what it is with "
                f"--column meter=HEADING (or direction=, revision=), or pass --column direction= "
                "to let the last row win"
            )
