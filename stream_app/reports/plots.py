"""matplotlib figures in one style, as images inside the page."""

import base64
import io
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from core.errors import OperationError
from stream_app.reports.page import Html, text

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f")
INK = "#1f2933"
WIDTH_INCHES = 10.0
INSTALL_MATPLOTLIB = "pip install 'shapecast[reports]'"
_PAGE_DPI = 96

_STYLE: dict[Any, Any] = {
    "axes.edgecolor": "#9aa5b1",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in COLOURS]})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.color": "#e4e7eb",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    # Or a meter's name with dollar signs in it would be read as a formula.
    "text.parse_math": False,
}


def has_matplotlib() -> bool:
    return find_spec("matplotlib") is not None


def require_matplotlib() -> None:
    """Call this before long work that ends in a report."""
    if not has_matplotlib():
        raise OperationError(f"reports need matplotlib: {INSTALL_MATPLOTLIB}")


def plot(
    draw: Callable[[Any], object],
    caption: str,
    *,
    rows: int = 1,
    columns: int = 1,
    height: float = 3.2,
    **sharing: Any,
) -> Html:
    """A captioned figure, `height` inches tall.

    `draw` is given what `Figure.subplots(rows, columns, **sharing)` returns: an Axes, or an array.
    """
    require_matplotlib()
    from matplotlib import style
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogFormatter

    image = io.BytesIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(WIDTH_INCHES, height), layout="constrained")
        draw(figure.subplots(rows, columns, **sharing))
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            if axis.get_scale() == "log":  # Its own labels are formulas, which are turned off.
                axis.set_major_formatter("{x:,g}")
                axis.set_minor_formatter(LogFormatter())
        figure.savefig(image, format="png", dpi=1.5 * _PAGE_DPI, metadata={"Software": None})
    return Html(
        f'<figure><img alt="{text(caption)}" width="{WIDTH_INCHES * _PAGE_DPI:.0f}" '
        f'height="{height * _PAGE_DPI:.0f}" '
        f'src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'
        f"<figcaption>{text(caption)}</figcaption></figure>"
    )
