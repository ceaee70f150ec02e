"""Household load forecasts, from a table to a table.

    readings = shapecast.read("export.csv", timezone="Europe/London")
    tomorrow = shapecast.forecast(readings, timezone="Europe/London")

Each name is imported on first use, so that `import shapecast` does not wait for numba.
"""

import importlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from core.errors import InputError as InputError
    from core.errors import OperationError as OperationError
    from core.forecast.model import Model as Model
    from shapecast._forecasting import backtest as backtest
    from shapecast._forecasting import forecast as forecast
    from shapecast._forecasting import forecast_groups as forecast_groups
    from shapecast._forecasting import train as train
    from shapecast._inputs import DataWarning as DataWarning
    from shapecast._inputs import read as read
    from shapecast._plotting import plot as plot
    from shapecast._targeting import Plan as Plan
    from shapecast._targeting import target as target

_MODULE_OF = {
    "InputError": "core.errors",
    "OperationError": "core.errors",
    "Model": "core.forecast.model",
    "backtest": "shapecast._forecasting",
    "forecast": "shapecast._forecasting",
    "forecast_groups": "shapecast._forecasting",
    "train": "shapecast._forecasting",
    "DataWarning": "shapecast._inputs",
    "read": "shapecast._inputs",
    "plot": "shapecast._plotting",
    "Plan": "shapecast._targeting",
    "target": "shapecast._targeting",
}
__all__ = sorted(_MODULE_OF)


def _check_core() -> None:
    """Taking the name from a user's own `core` would break their program in silence."""
    found = importlib.util.find_spec("core")
    place = Path(found.origin or "") if found else None
    if place and not (place.parent / "forecast" / "starter.model").is_file():
        raise ImportError(
            f"Shapecast needs its own package named core, but {place} comes first on the path. "
            "Rename that one, or use the shapecast command, which runs beside it."
        )


_check_core()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
