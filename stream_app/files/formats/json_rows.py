"""JSON objects as a table, wherever in the document their list lies."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from stream_app.files.formats.json_values import JsonPieces
from stream_app.files.intake import Intake
from stream_app.files.sources import NotMeterData
from stream_app.files.table import vocabulary as known
from stream_app.files.table.channels import direction_in
from stream_app.files.table.stamps import parse_clock, parse_stamp
from stream_app.files.table.tables import MAX_CELL_LENGTH, Row, Table, frames_of

MAX_KEYS = 1000
MAX_PATH_KEYS = 8

_SAMPLED = 200
_MAX_PATHS = 100
_FEW_CELLS, _MAX_CELLS_PER_VALUE = 1_000_000, 20
_NUMBER = re.compile(r"-?[\d.,]+(e[+-]?\d+)?", re.I)

Path = tuple[str, ...]
Cells = dict[str, str]


def json_table(pieces: JsonPieces, sample: list[Any], intake: Intake) -> Table:
    given = [tuple(filter(None, path.split("."))) for path in intake.options.json_rows]
    paths = given or _find_paths(sample, intake)
    if not paths:
        raise NotMeterData(f"{intake.source} is JSON with no list of dated rows (--json-rows)")
    headings: dict[str, None] = {}
    rows = values = 0
    for cells in _records(pieces, paths):
        headings |= dict.fromkeys(cells)
        rows, values = rows + 1, values + len(cells)
        is_sparse = rows * len(headings) > _FEW_CELLS + values * _MAX_CELLS_PER_VALUE
        if len(headings) > MAX_KEYS or is_sparse:
            raise intake.error(f"the rows must share their keys, at most {MAX_KEYS:,} of them")
    if pieces.broken:
        is_much = len(pieces.broken) > max(2, rows // 100) or any(much for _, much in pieces.broken)
        cause = f"broken JSON ({len(pieces.broken):,} in all)"
        if is_much and not intake.options.skip_bad_rows:
            raise intake.error(f"{cause}: --skip-bad-rows reads the rest", pieces.broken[0][0])
        intake.tell(f"Skipped {intake.error(cause, pieces.broken[0][0])}")
    if not headings:
        raise NotMeterData(f"{intake.source} has no rows there (--json-rows)")

    def numbered() -> Iterator[Row]:
        yield 0, list(headings)
        for number, cells in enumerate(_records(pieces, paths), 1):
            yield number, [cells.get(heading, "") for heading in headings]

    settings = {"json_rows": [".".join(path) or "." for path in paths]}
    return Table("JSON", lambda: frames_of(numbered()), "point", settings=settings)


def _find_paths(sample: list[Any], intake: Intake) -> list[Path]:
    """The innermost list whose rows have times; or several, if they are named for directions."""
    timed = list(islice(dict.fromkeys(_timed_lists(sample, ())), _MAX_PATHS))
    paths = [a for a in timed if not any(a != b and a == b[: len(a)] for b in timed)]
    if len(paths) > 1 and not all(direction_in(path[-1]) for path in paths):
        flags = " or ".join(f"--json-rows {'.'.join(path)[:80]!r}" for path in paths[:6])
        raise intake.error(f"several lists could be the readings: name each that is, with {flags}")
    return paths


def _timed_lists(node: Any, path: Path) -> Iterator[Path]:
    if isinstance(node, list):
        items = [item for item in node[:_SAMPLED] if isinstance(item, dict | list)]
        if any(_is_time(cell) for item in items for cell in _flat(item).values()):
            yield path
        for item in items:
            if isinstance(item, dict):
                yield from _timed_lists(item, path)
    elif isinstance(node, dict) and len(path) < MAX_PATH_KEYS:
        for key, child in islice(node.items(), MAX_KEYS):
            yield from _timed_lists(child, (*path, key))


def _is_time(cell: str) -> bool:
    return bool(parse_stamp(cell) or (":" in cell and parse_clock(cell)))


def _records(pieces: JsonPieces, paths: Sequence[Path]) -> Iterator[Cells]:
    for item in filter(None, pieces.items()):
        for path in paths:
            label = {"list": path[-1]} if len(paths) > 1 and path else {}
            yield from _under(item, path, label, {})


def _under(node: Any, path: Path, labels: Cells, dates: Cells) -> Iterator[Cells]:
    """The rows at `path`, each with what the objects around it say of its meter, unit or day."""
    if not path:
        cells = _flat(node)
        is_dated = not dates or any(map(parse_stamp, cells.values()))
        yield labels | cells if is_dated else labels | dates | cells
    elif isinstance(node, dict) and path[0] in node:
        around = _flat({key: value for key, value in node.items() if key != path[0]})
        labels = labels | {key: cell for key, cell in around.items() if _is_label(key, cell)}
        dates = {k: c for k, c in around.items() if k not in labels and parse_stamp(c)} or dates
        inner = node[path[0]]
        for child in filter(None, inner if isinstance(inner, list) else [inner]):
            yield from _under(child, path[1:], labels, dates)


def _is_label(key: str, cell: str) -> bool:
    """Not a total or the span of a query, which would be taken for the rows' own."""
    if known.names_a_meter(key) or known.MINUTES.fullmatch(known.words(key)):
        return True
    return not _NUMBER.fullmatch(cell) and not _is_time(cell)


def _flat(node: Any, prefix: str = "", depth: int = 3) -> Cells:
    """An object's own values and those of the objects in it. A list's are numbered."""
    if not isinstance(node, dict | list):
        return {"": "not an object"}
    cells: Cells = {}
    pairs = node.items() if isinstance(node, dict) else enumerate(node, 1)
    for key, value in islice(pairs, MAX_KEYS + 1):
        if isinstance(value, dict):
            cells |= _flat(value, f"{prefix}{key}.", depth - 1) if depth else {}
        elif not isinstance(value, list):
            heading = f"{prefix}{key}" if isinstance(key, str) else f"column {key}"
            cells[heading[:MAX_CELL_LENGTH]] = "" if value is None else str(value)[:MAX_CELL_LENGTH]
    return cells
