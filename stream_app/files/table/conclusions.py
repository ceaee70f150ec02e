"""Tells the user how a table was understood: in words, and as settings that --config takes."""

import json
from collections import Counter
from typing import Any

from core.meters.readings import EXPORT, IMPORT
from stream_app.files.intake import Intake
from stream_app.files.summary import SETTINGS_SHOWN
from stream_app.files.table.cells import CellReader
from stream_app.files.table.channels import DIRECTION_NAMES, band_in
from stream_app.files.table.layout import Layout
from stream_app.files.table.tables import Table
from stream_app.files.table.timing import Timing
from stream_app.files.table.values import UNIT_NAMES

_KINDS = {"long": "a reading a row", "days": "a day a row", "meters": "a meter a column"}
_SHOWN = 8


def describe_layout(table: Table, layout: Layout) -> str:
    found = f"{table.format}, {_KINDS[layout.kind]}"
    if layout.kind != "long":
        found += f" ({len(layout.series):,} columns of values)"
    if layout.kind == "days" and not layout.is_numbered:
        hour, minute = divmod(layout.series[0].seconds_into_day // 60 % 1440, 60)
        found += f", the first starting at {hour:02}:{minute:02} (--stamp)"
    if layout.header_line:
        has_header = layout.header_line > 0
        found += f", header on line {layout.header_line}" if has_header else ", no header"
    named = ", ".join(f"{role}={layout.headings[c][:40]!r}" for role, c in _roles(layout))
    unused = [
        repr(layout.headings[c][:40])
        + (f" ({layout.set_aside[c]})" if c in layout.set_aside else "")
        for c in layout.unused()
        if layout.headings[c]
    ]
    if unused:
        named += f"; unused: {', '.join(unused[:_SHOWN])}{', ...' * (len(unused) > _SHOWN)}"
    return f"{found}; {named} (--column)"


def conclude(
    table: Table,
    layout: Layout,
    cells: CellReader,
    timing: Timing,
    channels: dict[str, int | None],
    intake: Intake,
) -> None:
    if not timing.units:
        return
    options = intake.options
    meanings = {w: DIRECTION_NAMES[d] for w, d in channels.items() if w and d in DIRECTION_NAMES}
    if meanings:
        shown = ", ".join(f"{w[:40]!r} is {m}" for w, m in list(meanings.items())[:_SHOWN])
        intake.say(f"{shown} (--channel)")
    intake.say(_describe_timing(layout, timing))
    units = {UNIT_NAMES[unit] or "kWh" for unit in timing.units}
    # Words that are given one meaning add up, which words that are merely known need not.
    sharing = Counter(meanings.values())
    meanings = {
        word: meaning
        for word, meaning in meanings.items()
        if "=" not in word
        and (meaning == "ignore" or sharing[meaning] == 1 or all(map(band_in, meanings)))
    }
    ignored = [c for c, reason in layout.set_aside.items() if reason == "as told"]
    columns = [f"{role}={layout.name(c)}" for role, c in _roles(layout)]
    columns += [f"ignore={layout.name(column)}" for column in ignored]
    columns += [f"{role}=" for role in options.columns if not options.headings(role)]
    has_one_length = len(timing.lengths) == 1 and not timing.are_registers and layout.kind != "days"
    is_stated = not {"end", "minutes"}.isdisjoint(layout.columns)
    settings: dict[str, Any] = {
        "timezone": options.timezone,
        "stamp_timezone": cells.clock if cells.clock != options.timezone else None,
        "encoding": options.encoding,
        **table.settings,
        "header_line": max(layout.header_line, 0) if layout.header_line else None,
        "layout": layout.kind,
        "column": columns,
        "channel": [
            f"{word}={meaning}" for word, meaning in (meanings | {**options.channels}).items()
        ],
        "meter_id": options.meter_id,
        "date_order": cells.date_order,
        "decimal": cells.decimal,
        "unit": units.pop() if len(units) == 1 else None,
        "register": timing.are_registers or None,
        "interval_minutes": options.interval_minutes
        or (min(timing.lengths) if has_one_length and not is_stated else None),
        "stamp": _stamp(layout, timing) or options.stamp,
        "repeats": options.repeats,
        "skip_bad_rows": options.skip_bad_rows or None,
    }
    if len(intake.summary.settings) < SETTINGS_SHOWN:
        intake.summary.settings.setdefault(_as_toml(settings), intake.source)


def _roles(layout: Layout) -> list[tuple[str, int]]:
    is_date = {"time": "date"} if "period" in layout.columns else {}
    roles = [(is_date.get(role, role), column) for role, column in layout.columns.items()]
    roles += [(role, column) for column, role in layout.further.items()]
    for series in layout.series if layout.kind == "long" else ():
        role = {IMPORT: "import", EXPORT: "export"}.get(series.direction or 0, "value")
        roles.append((role, series.column))
    return roles


def _stamp(layout: Layout, timing: Timing) -> str:
    if layout.is_numbered and timing.periods.are_hours:
        return "end" if timing.periods.first else "start"
    return timing.stamp


def _describe_timing(layout: Layout, timing: Timing) -> str:
    units = " and ".join(UNIT_NAMES[unit] or "kWh, assumed" for unit in sorted(timing.units))
    found = [f"values in {units} (--unit)"]
    if timing.are_registers:
        found.append("running totals")
    elif timing.lengths:
        lengths = " and ".join(map(str, sorted(timing.lengths)))
        found.append(f"intervals of {lengths} minutes (--interval-minutes)")
    if layout.is_numbered:
        found.append(f"the day's first is number {timing.periods.first}")
    elif timing.stamp:
        found.append(f"stamps mark the {timing.stamp}{timing.stamp_evidence} (--stamp)")
    if timing.zones:
        zones = " and ".join(sorted(timing.zones))
        found.append(f"times on the clock of {zones} (--timezone, --stamp-timezone)")
    return "; ".join(found)


def _as_toml(settings: dict[str, Any]) -> str:
    """For strings, numbers, booleans and lists of them, JSON is TOML."""
    return "\n".join(
        f"{name} = {json.dumps(value, ensure_ascii=False)}".replace("\x7f", "\\u007f")
        for name, value in settings.items()
        if value not in (None, [])
    )
