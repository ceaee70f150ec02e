"""Makes every option a flag, a SHAPECAST_<NAME> variable and a key of --config, in that order."""

import functools
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from core.errors import InputError

MAX_CONFIG_BYTES = 1 << 20

_GROUP_TOPICS = {
    "model": "Forecasting",
    "called": "Other inputs",
    "master_data": "Other inputs",
    "weather": "Other inputs",
    "training": "Training",
    "decomposer": "Splitting load among devices",
    "rule": "The baseline",
    "worker_settings": "This worker",
    "head_end": "A head-end's own messages",
    "reading": "Reading meter files",
    "kafka": "Reaching Kafka",
    "topic_settings": "New topics",
}
"""The heading in --help of each option group, in order. Other options come first."""
_MAIN_TOPIC = "Options"
_ALWAYS_MAIN = ("timezone",)

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def setting_name(option: click.Parameter) -> str:
    """`web_port` for `--web-port`."""
    return max(option.opts, key=len).lstrip("-").replace("-", "_")


def settings_of(command: click.Command) -> dict[str, click.Option]:
    """A command's settings by name, with those of its subcommands."""
    found = {setting_name(p): p for p in command.params if isinstance(p, click.Option)}
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            if subcommand := command.get_command(context, name):
                found |= settings_of(subcommand)
    return {name: option for name, option in found.items() if option.expose_value}


class Command(click.Command):
    """A command whose options are settings."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name, option in settings_of(self).items():
            option.envvar = f"SHAPECAST_{name.upper()}"
            if option.show_default is None:
                option.show_default = True
        self.params.append(
            click.Option(
                ["--config"],
                type=click.Path(exists=True, dir_okay=False, path_type=Path),
                envvar="SHAPECAST_CONFIG",
                is_eager=True,
                expose_value=False,
                callback=_apply_config,
                help="A TOML file of settings. Flags and SHAPECAST_<NAME> variables outrank it.",
            )
        )

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        topics: dict[str, list[tuple[str, str]]] = {
            topic: [] for topic in (_MAIN_TOPIC, *_GROUP_TOPICS.values())
        }
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                topics.setdefault(vars(option).get("topic", _MAIN_TOPIC), []).append(record)
        for topic, records in topics.items():
            if records:
                with formatter.section(topic):
                    formatter.write_dl(records)


def command(name: str) -> Callable[[Callable[..., Any]], click.Command]:
    """Declare a subcommand of `shapecast`."""
    return click.command(name, cls=Command)


def option_group(
    name: str, build: Callable[..., Any], *options: Decorator, topic: str | None = None
) -> Decorator:
    """Add `options` to a command, which receives `build(**their values)` as its argument `name`."""
    heading = topic or _GROUP_TOPICS.get(name, _MAIN_TOPIC)

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def with_group(**values: Any) -> Any:
            built = build(**{member: values.pop(member) for member in members})
            return function(**values, **{name: built})

        before = len(getattr(with_group, "__click_params__", []))
        decorated: Any = with_group
        for option in reversed(options):
            decorated = option(decorated)
        members = [option.name for option in decorated.__click_params__[before:]]
        for option in decorated.__click_params__[before:]:
            option.topic = _MAIN_TOPIC if option.name in _ALWAYS_MAIN else heading
        return decorated

    return decorate


def _apply_config(context: click.Context, _: click.Parameter, path: Path | None) -> None:
    path = path or context.find_root().params.get("config")
    if path is None:
        return
    values = {key.replace("-", "_"): value for key, value in _read_config(path).items()}
    mine = settings_of(context.command)
    # One file serves every command, so only a key that none of them knows is a mistake.
    if values.keys() - mine.keys():
        unknown = values.keys() - settings_of(context.find_root().command).keys()
        if unknown:
            raise InputError(
                f"{path}: unknown setting {min(unknown)!r}; "
                f"{context.info_name} takes {', '.join(sorted(mine))}"
            )
    context.default_map = {
        str(option.name): _as_typed(path, name, values[name], option)
        for name, option in mine.items()
        if name in values
    }


def _as_typed(path: Path, name: str, value: Any, option: click.Option) -> str | list[str]:
    """The value as it would be typed, so that a file is checked just as a flag is."""
    if option.multiple:
        return [str(item) for item in (value if isinstance(value, list) else [value])]
    if isinstance(value, list | dict):
        raise InputError(f"{path}: {name} takes a single value")
    return str(value)


def _read_config(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        content = file.read(MAX_CONFIG_BYTES + 1)
    if len(content) > MAX_CONFIG_BYTES:
        raise InputError(f"{path} is larger than {MAX_CONFIG_BYTES:,} bytes")
    try:
        marked_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(content.decode("utf-16" if marked_utf16 else "utf-8-sig"))
    except (UnicodeDecodeError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
