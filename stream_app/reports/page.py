"""A self-contained HTML page. Plain strings are escaped; only `Html` passes as markup."""

import math
from collections.abc import Collection, Iterable, Sequence
from html import escape

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff;
  max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { margin-bottom: .5rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d9dee4; padding-bottom: .25rem }
p, li { max-width: 48rem }
nav a { margin-right: 1rem; display: inline-block }
a { color: #0061a0 }
figure { margin: 1.5rem 0 }
img { max-width: 100%; height: auto }
figcaption, caption { color: #52606d; font-size: .875rem; text-align: left }
caption { caption-side: bottom; padding-top: .5rem }
.scroll { overflow-x: auto; margin: 1.5rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; min-width: 24rem }
th, td { padding: .3rem .75rem; border-bottom: 1px solid #e4e7eb; text-align: left }
th { border-bottom: 2px solid #9aa5b1; vertical-align: bottom }
.number { text-align: right }
.marked { font-weight: 600; background: #e6f2fa }
.note { border-left: 4px solid #e69f00; background: #fdf6e7; padding: .5rem 1rem }
"""
# The page loads nothing and runs nothing, whatever a meter is called.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"

Cell = str | float | None


class Html(str):
    """Text that is already markup."""


def text(value: str) -> Html:
    return value if isinstance(value, Html) else Html(escape(value))


def join(parts: Iterable[str]) -> Html:
    return Html("\n".join(map(text, parts)))


def heading(title: str) -> Html:
    """A heading inside a section."""
    return Html(f"<h3>{text(title)}</h3>")


def paragraph(words: str) -> Html:
    return Html(f"<p>{text(words)}</p>")


def note(words: str) -> Html:
    """A caveat that the reader must not miss."""
    return Html(f'<p class="note">{text(words)}</p>')


def table(
    header: Sequence[str],
    rows: Sequence[Sequence[Cell]],
    caption: str = "",
    *,
    marked: Collection[tuple[int, int]] = (),
    digits: int = 3,
) -> Html:
    """Floats get `digits` decimals, and None or NaN a dash. `marked` holds (row, column) pairs."""
    kinds = [
        "number" if any(not isinstance(row[column], str | None) for row in rows) else "words"
        for column in range(len(header))
    ]
    titles = "".join(
        f'<th scope="col" class="{kind}">{text(title)}</th>'
        for title, kind in zip(header, kinds, strict=True)
    )
    body = "\n".join(
        "<tr>"
        + "".join(
            f'<td class="{kinds[column]}{" marked" * ((number, column) in marked)}">'
            f"{_cell(value, digits)}</td>"
            for column, value in enumerate(row)
        )
        + "</tr>"
        for number, row in enumerate(rows)
    )
    below = f"<caption>{text(caption)}</caption>" if caption else ""
    return Html(
        f'<div class="scroll"><table>{below}<thead><tr>{titles}</tr></thead>\n'
        f"<tbody>{body}</tbody></table></div>"
    )


def _cell(value: Cell, digits: int) -> str:
    if isinstance(value, str):
        return text(value)
    if value is None or not math.isfinite(value):
        return "&ndash;"
    return f"{value:,}" if hasattr(value, "__index__") else f"{value:,.{digits}f}"


def page(title: str, introduction: Iterable[str], sections: dict[str, Iterable[str]]) -> bytes:
    """The whole document, as UTF-8. `sections` maps each heading to what stands under it."""
    links = " ".join(f'<a href="#s{n}">{text(name)}</a>' for n, name in enumerate(sections, 1))
    body = "\n".join(
        f'<section id="s{n}"><h2>{text(name)}</h2>\n{join(parts)}</section>'
        for n, (name, parts) in enumerate(sections.items(), 1)
    )
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{text(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{text(title)}</h1>\n{join(introduction)}\n<nav>{links}</nav>\n"
        f"{body}\n</body></html>\n"
    ).encode(errors="replace")
