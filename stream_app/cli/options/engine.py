"""Options for the commands that run the engine."""

from pathlib import Path
from typing import Any

import click

from core.fleet.settings import LIMITS, EngineSettings
from core.forecast.methods import METHODS
from core.forecast.model import Model
from core.forecast.starter import STARTER_PATH, starter_model
from stream_app.cli.options.settings import option_group
from stream_app.cli.options.types import holidays_option

_DEFAULTS = EngineSettings()


class _ModelFile(click.Path):
    """A file that happens to be named starter is ./starter."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return STARTER_PATH if value == "starter" else super().convert(value, param, ctx)


model_file = _ModelFile(exists=True, dir_okay=False, path_type=Path)


def _settings(**chosen: object) -> EngineSettings:
    # --timezone belongs to whichever of `timezone_option` and `file_options` the command has.
    timezone = click.get_current_context().params.get("timezone", _DEFAULTS.timezone)
    return EngineSettings(timezone=timezone, **chosen)  # type: ignore[arg-type]


def _load(model: Path | None) -> Model | None:
    return Model.load(model) if model else None


method_option = click.option(
    "--method",
    type=click.Choice(METHODS),
    default=_DEFAULTS.method,
    help="How to forecast. With no model, forecasts are the home's own recent profile.",
)

max_kw_option = click.option(
    "--max-kw",
    type=click.FloatRange(0, min_open=True),
    help="Treat an hour above this, in import or export, as an outlier. "
    "A meter's own rating in the master data outranks it.",
)

engine_options = option_group(
    "settings",
    _settings,
    method_option,
    click.option(
        "--horizon-days",
        type=click.IntRange(*LIMITS["horizon_days"]),
        default=_DEFAULTS.horizon_days,
        help="Forecast this many days after each day that closes.",
    ),
    holidays_option,
    click.option(
        "--history-days",
        type=click.IntRange(*LIMITS["history_days"]),
        default=_DEFAULTS.history_days,
        help="Closed days that each home keeps; an older reading is refused.",
    ),
    click.option(
        "--grace-hours",
        type=click.IntRange(*LIMITS["grace_hours"]),
        default=_DEFAULTS.grace_hours,
        help="How far past its end a day with holes waits before it closes.",
    ),
    max_kw_option,
    topic="Forecasting",
)

model_option = option_group(
    "model",
    _load,
    click.option(
        "--model",
        type=model_file,
        help="A model file from `shapecast train`; or starter, the one that comes with Shapecast, "
        "which was trained on simulated homes.",
    ),
)


def describe_method(settings: EngineSettings, model: Model | None) -> str:
    """What a run will use, defaults included."""
    zone = f"Days are those of {settings.timezone} (--timezone)."
    if model is None:
        return (
            f"{zone} With no model, a forecast is the mean of the home's last days: "
            "--model starter does better."
        )
    name = f"model {model.model_id}"
    if model.model_id == starter_model().model_id:
        name = "the starter model, which was trained on simulated homes"
    return f"{zone} The method is {settings.method}, with {name}."
