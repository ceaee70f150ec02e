"""The entry point: finds the subcommand, and turns errors into one message and an exit status."""

import importlib
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click
from click.shell_completion import CompletionItem

from core.errors import InputError, OperationError

# Each lives in the module of its name, and is imported only when it is run.
TOPICS = {
    "Try it": {
        "demo": "Run the whole path on a local broker.",
        "simulate": "Write a simulated fleet's readings as CSV.",
    },
    "Work on files": {
        "forecast": "Forecast from files, with no broker.",
        "train": "Train a model from files.",
        "backtest": "Compare forecast methods on past readings.",
        "convert": "Write meter files as hourly CSV.",
        "decompose": "Split observed days among devices.",
        "study": "Run the paper's experiments on your readings.",
    },
    "Demand response": {
        "target": "Choose homes for a demand-response event.",
        "events": "Announce, list and assess demand-response events.",
    },
    "Run on Kafka": {
        "worker": "Turn readings on Kafka into forecasts.",
        "replay": "Produce files' readings to Kafka, in time order.",
        "weather": "Load weather from a file, or fetch it from Open-Meteo.",
        "master-data": "Load meters' groups, locations and ratings, and groups' limits.",
        "recluster": "Train on recent days from Kafka; publish if no worse.",
        "models": "List, publish and roll back models.",
        "forget": "Erase a home from tables, changelogs and stored days.",
        "doctor": "Check Kafka's rights and topics, and say how to mend them.",
        "broker": "Run a single-node Apache Kafka on loopback.",
    },
}
COMMANDS = {name: summary for topic in TOPICS.values() for name, summary in topic.items()}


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
        for topic, commands in TOPICS.items():
            with formatter.section(topic):
                formatter.write_dl([(name.ljust(12), line) for name, line in commands.items()])

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        # Click's own would import every command for its summary.
        names = [name for name in COMMANDS if name.startswith(incomplete)]
        found = [CompletionItem(name, help=COMMANDS[name]) for name in names]
        return found + click.Command.shell_complete(self, ctx, incomplete)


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

    \b
    To complete commands and options in bash (or zsh, with zsh_source):
      eval "$(_SHAPECAST_COMPLETE=bash_source shapecast)"
    """


def main(arguments: list[str] | None = None) -> int:
    """Run a command and return its exit status."""
    try:
        with _quiet_interrupts():
            return int(shapecast.main(arguments, "shapecast", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        return _fail("interrupted", 1)
    except InputError as error:
        return _fail(str(error), 2)
    except OperationError as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("out of memory", 1)
    except BrokenPipeError:
        # Or Python reports the closed pipe again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        if error.filename is None:
            return _fail(str(error), 1)
        return _fail(f"{error.filename}: {error.strerror}", 2)


@contextmanager
def _quiet_interrupts() -> Iterator[None]:
    """Ctrl-C stops the work at once, and what it leaves half done is not reported.

    asyncio's own handler would wait for a file to be read, and then log each cancelled task.
    """
    is_interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal is_interrupted
        is_interrupted = True
        logging.disable()
        warnings.simplefilter("ignore")
        sys.unraisablehook = lambda _: None
        raise KeyboardInterrupt

    is_ours = threading.current_thread() is threading.main_thread()
    is_ours &= signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if is_ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except Exception:
        if is_interrupted:
            raise click.Abort from None
        raise
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _fail(message: str, status: int) -> int:
    click.echo(f"Error: {message}", err=True)
    return status
