"""Options for the commands that run the engine."""

from pathlib import Path

import click

from core.fleet.settings import LIMITS, EngineSettings
from core.forecast.methods import METHODS
from core.forecast.model import Model
from stream_app.cli.options.settings import option_group
from stream_app.cli.options.types import existing_file, holidays_option

_DEFAULTS = EngineSettings()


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
)

model_option = option_group(
    "model",
    _load,
    click.option("--model", type=existing_file, help="A model file from `shapecast train`."),
)
