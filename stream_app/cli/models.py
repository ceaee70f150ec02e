"""`shapecast models`."""

from pathlib import Path

import click
import orjson

from core.errors import InputError
from core.forecast.model import Model
from core.meters.clock import format_instant
from stream_app.cli.console import open_output, out_option, say
from stream_app.cli.options.engine import model_file
from stream_app.cli.options.kafka import kafka_options
from stream_app.cli.options.settings import command
from stream_app.jobs.model_registry import publish_model, read_registry, roll_back
from stream_app.kafka.cluster import Kafka


class _ListsByDefault(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not args or (args[0].startswith("-") and args[0] not in ctx.help_option_names):
            args = ["list", *args]
        return super().parse_args(ctx, args)


@click.group("models", cls=_ListsByDefault)
def models() -> None:
    """List, publish and roll back the models that workers use. Lists them by default."""


@command("list")
@out_option
@kafka_options
def list_models(out: Path | None, kafka: Kafka) -> None:
    """Write the published models as JSON Lines, newest first."""
    registry = read_registry(kafka)
    _, active, _ = registry.newest_usable()
    with open_output(out) as output:
        for each in reversed(registry.activations):
            entry: dict[str, object] = {
                "model_id": each.model_id,
                "active": each == active,
                "published": format_instant(int(each.published_at)),
                "data_through": each.data_through,
            }
            try:
                periods, clusters, _ = registry.open(each.model_id).codebook.prototypes.shape
                entry |= {"periods": periods, "clusters": clusters}
            except InputError as error:
                entry["refused"] = str(error)
            output.write(orjson.dumps(entry) + b"\n")
    if not registry.activations:
        say(f"No model is active on {kafka.topics.models}.")


@command("publish")
@click.argument("file", type=model_file)
@kafka_options
def publish_file(file: Path, kafka: Kafka) -> None:
    """Make a model file from `shapecast train`, or `starter`, the active model."""
    model = Model.load(file)
    publish_model(kafka, model)
    say(f"Model {model.model_id} is active.")


@command("rollback")
@kafka_options
def rollback(kafka: Kafka) -> None:
    """Withdraw the active model, and go back to the one before it."""
    withdrawn, active = roll_back(kafka)
    now = f"model {active.model_id} is active" if active else "workers use their --model, or none"
    say(f"Withdrew model {withdrawn.model_id}; {now}.")


for subcommand in (list_models, publish_file, rollback):
    models.add_command(subcommand)
