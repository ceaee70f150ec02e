"""The entry point: finds the subcommand, and turns errors into one message and an exit status."""

import importlib
import os
import sys
from pathlib import Path

import click

from core.errors import InputError, OperationError

# Each lives in the module of its name, and is imported only when it is run.
COMMANDS = {
    "demo": "Run the whole path on a local broker.",
    "broker": "Run a single-node Apache Kafka on loopback.",
    "worker": "Turn readings on Kafka into forecasts.",
    "replay": "Produce files' readings to Kafka, in time order.",
    "weather": "Load weather from a file, or fetch it from Open-Meteo.",
    "master-data": "Load meters' groups, locations and ratings, and groups' limits.",
    "train": "Train a model from files.",
    "recluster": "Train on recent days from Kafka; publish if no worse.",
    "models": "List, publish and roll back models.",
    "forecast": "Forecast from files, with no broker.",
    "convert": "Write meter files as hourly CSV.",
    "backtest": "Compare forecast methods on past readings.",
    "study": "Run the paper's experiments on your readings.",
    "decompose": "Split observed days among devices.",
    "target": "Choose homes for a demand-response event.",
    "events": "Announce, list and assess demand-response events.",
    "forget": "Erase a home from tables, changelogs and stored days.",
    "simulate": "Write a simulated fleet's readings as CSV.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        name = cmd_name.replace("-", "_")
        found: click.Command = getattr(importlib.import_module(f"{__package__}.{name}"), name)
        return found

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="shapecast")
@click.option(
    "--config",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A TOML file of settings.",
)
def shapecast(config: Path | None) -> None:
    """Next-day household load forecasts from smart-meter readings.

    Every option of a command is also an environment variable (--web-port is SHAPECAST_WEB_PORT)
    and a key in --config FILE.toml (web_port), in that order of precedence.
    """


def main(arguments: list[str] | None = None) -> int:
    """Run a command and return its exit status."""
    try:
        return int(shapecast.main(arguments, "shapecast", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        return _fail("interrupted", 1)
    except InputError as error:
        return _fail(str(error), 2)
    except OperationError as error:
        return _fail(str(error), 1)
    except BrokenPipeError:
        # Or Python reports the closed pipe again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        if error.filename is None:
            return _fail(str(error), 1)
        return _fail(f"{error.filename}: {error.strerror}", 2)


def _fail(message: str, status: int) -> int:
    click.echo(f"Error: {message}", err=True)
    return status
