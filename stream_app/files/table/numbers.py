"""Numbers as people and spreadsheets spell them."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl

from core.arrays import Doubles, Mask

BLANKS = ["", "null", "none", "nan", "na", "n/a", "#n/a", "-", "--", "?", "\\n", "missing"]

NUMBER = re.compile(
    "['(+\u2212-]? ?[\\d.,'\u2019\\s]*\\d[.,]?(e[+-]?\\d+)?[)-]? ?([km]?wh?)?", re.I
)

_SURE = {
    "point": r"^-?(\d*|[1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?(e[+-]?\d+)?$",
    "comma": r"^-?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e[+-]?\d+)?$",
}
_EITHER = r"^-?[1-9]\d{0,2}[.,]\d{3}$"
"""A decimal, or thousands."""


def tidy(cells: pl.Series) -> pl.Series:
    """Without padding, grouping spaces, text guards, or an unusual way to write a sign."""
    cells = cells.fill_null("")
    if not cells.str.contains(r"[^0-9.,]").any():
        return cells
    return (
        cells.str.normalize("NFKC")
        .str.to_lowercase()
        .str.replace_all("[\\s'\u2019\"]|^[=+]", "")
        .str.replace_all("[\u2212\u2013\u2014]", "-")
        .str.replace(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", "-${1}${2}")
    )


def rough_numbers(cells: pl.Series) -> Doubles:
    """For comparing columns before the decimal mark is known: a lone mark is taken as decimal."""
    tidied = tidy(cells).str.replace(r"[km]?wh?$", "")
    return parse_numbers(tidied.str.replace(r"^(-?\d+),(\d+)$", "$1.$2"), lambda _: "point")[0]


def marks_in(cells: pl.Series) -> set[str]:
    """The decimal marks that tidy cells prove."""
    point, comma = (cells.str.contains(_SURE[mark]) for mark in ("point", "comma"))
    proofs = {"point": point & ~comma, "comma": comma & ~point}
    return {mark for mark, proof in proofs.items() if proof.any()}


def parse_numbers(cells: pl.Series, decimal_mark: Callable[[int], str]) -> tuple[Doubles, Mask]:
    """Tidy cells' values, NaN where blank, and which cells are not numbers.

    `decimal_mark` is asked, with the cell's position, only if some cell can be read both ways.
    """
    either = cells.str.contains(_EITHER)
    mark = decimal_mark(either.arg_max() or 0) if either.any() else "point"
    values = cells.cast(pl.Float64, strict=False)
    if mark == "comma" or (values.is_null() & (cells != "")).any():
        spelt = {
            "point": cells.str.replace_all(",", "", literal=True),
            "comma": cells.str.replace_all(".", "", literal=True).str.replace(",", "."),
        }
        values = pl.select(
            pl.coalesce(
                pl.when(cells.str.contains(_SURE[name])).then(
                    spelt[name].cast(pl.Float64, strict=False)
                )
                for name in sorted(spelt, key=lambda name: name != mark)
            )
        ).to_series()
    numbers = values.fill_null(np.nan).to_numpy(writable=True)
    unreadable = ~np.isfinite(numbers) & ~cells.is_in(BLANKS).to_numpy()
    numbers[unreadable] = np.nan
    return numbers, unreadable
