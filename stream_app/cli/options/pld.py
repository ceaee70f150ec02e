"""The options that choose how a load is split among devices."""

from pathlib import Path

import click

from core.errors import InputError
from core.pld.decomposer import DEFAULT_ALPHA, DEFAULT_SPARSITY, ESTIMATORS, Decomposer
from core.pld.device_text import devices_from_toml, parse_device
from core.pld.devices import DEFAULT_DEVICES, Device
from stream_app.cli.options.settings import option_group
from stream_app.cli.options.types import existing_file
from stream_app.files.text import read_text

MAX_FILE_BYTES = 1 << 18


def _read_devices(path: Path) -> tuple[Device, ...]:
    content = read_text(path, MAX_FILE_BYTES)
    try:
        return devices_from_toml(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _decomposer(
    estimator: str, devices: Path | None, device: tuple[str, ...], sparsity: float, pld_alpha: float
) -> Decomposer:
    typed = [parse_device(text) for text in device]
    replaced = {one.name for one in typed}
    filed = [one for one in _read_devices(devices) if one.name not in replaced] if devices else []
    chosen = [*filed, *typed] if devices or typed else DEFAULT_DEVICES
    return Decomposer(estimator, chosen, sparsity=sparsity, alpha=pld_alpha)


pld_options = option_group(
    "decomposer",
    _decomposer,
    click.option(
        "--estimator",
        type=click.Choice(ESTIMATORS),
        default="frobenius",
        help="How a load is split among devices: the paper's frobenius (fixed shares) or sparse, "
        "or habits, which uses each device's usual energy and hours and is far nearer the truth.",
    ),
    click.option(
        "--devices",
        type=existing_file,
        help="A TOML file of devices, as `decompose --fit` writes. With neither this nor --device: "
        f"{', '.join(device.name for device in DEFAULT_DEVICES)}.",
    ),
    click.option(
        "--device",
        multiple=True,
        metavar="NAME=KW[:DAILY_KWH[:HOURS]]",
        help="A device, such as oven=2.4:1.1:17-20. Repeat it for each. It adds to --devices, or "
        "replaces the one of that name.",
    ),
    click.option(
        "--sparsity",
        type=float,
        default=DEFAULT_SPARSITY,
        help="For the sparse estimator, the weight of the L1 norm against the Frobenius norm. "
        "More leaves fewer devices running.",
    ),
    click.option(
        "--pld-alpha",
        type=float,
        default=DEFAULT_ALPHA,
        help="For the frobenius error bounds, how far a device's running time in an hour is "
        "assumed to stray from the estimate: a standard deviation, in hours.",
    ),
)
"""Passes `decomposer`."""
