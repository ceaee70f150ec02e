"""The options of every command that trains a model."""

import click

from core.forecast.train_settings import MAX_CLUSTERS, TrainSettings
from stream_app.cli.options.settings import option_group
from stream_app.cli.options.types import seed_option

_DEFAULTS = TrainSettings()


def _clusters(context: click.Context, option: click.Parameter, value: str) -> int | str:
    try:
        return "auto" if value.strip().lower() == "auto" else int(value)
    except ValueError:
        raise click.BadParameter(f"use auto or a number from 1 to {MAX_CLUSTERS}") from None


train_options = option_group(
    "training",
    TrainSettings,
    click.option(
        "--clusters",
        default=str(_DEFAULTS.clusters),
        metavar="N|auto",
        callback=_clusters,
        help="Prototypes for each period; auto takes the knee of the cluster quality curve.",
    ),
    click.option(
        "--periods",
        default=_DEFAULTS.periods,
        help="Equal parts of the day, each with its own prototypes. It must divide 24.",
    ),
    seed_option,
    click.option(
        "--smoothing",
        default=_DEFAULTS.smoothing,
        help="Strength of the spline that smooths a day before it is encoded; 0 for none.",
    ),
)
