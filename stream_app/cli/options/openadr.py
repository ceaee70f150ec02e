"""Options that send events to an OpenADR VTN."""

from pathlib import Path

import click

from stream_app.cli.options.settings import option_group
from stream_app.cli.options.types import existing_file, read_secret
from stream_app.jobs.openadr import Vtn


def _vtn(
    vtn_url: str | None,
    vtn_program: str | None,
    vtn_client_id: str | None,
    vtn_client_secret_file: Path | None,
    vtn_token_url: str | None,
    vtn_reduce_signal: str,
    vtn_increase_signal: str | None,
) -> Vtn | None:
    if not (vtn_url or vtn_program or vtn_client_id):
        return None
    secret = read_secret("vtn_client_secret", vtn_client_secret_file)
    if not (vtn_url and vtn_program and vtn_client_id and secret):
        raise click.UsageError(
            "a VTN needs --vtn-url, --vtn-program, --vtn-client-id and --vtn-client-secret-file"
        )
    signals = vtn_reduce_signal, vtn_increase_signal
    return Vtn(vtn_url, vtn_program, vtn_client_id, secret, vtn_token_url, *signals)


vtn_options = option_group(
    "vtn",
    _vtn,
    click.option("--vtn-url", metavar="URL", help="Call the homes through this OpenADR 3.1 VTN."),
    click.option("--vtn-program", metavar="NAME", help="The VTN's program, by name or id."),
    click.option("--vtn-client-id", metavar="ID", help="The OAuth client id at the VTN."),
    click.option(
        "--vtn-client-secret-file",
        type=existing_file,
        help="Holds the OAuth client secret. Or set SHAPECAST_VTN_CLIENT_SECRET.",
    ),
    click.option(
        "--vtn-token-url", metavar="URL", help="The OAuth token URL. By default the VTN names it."
    ),
    click.option(
        "--vtn-reduce-signal",
        default=Vtn.reduce_signal,
        metavar="TYPE=VALUE",
        help="The OpenADR payload that asks homes to use less.",
    ),
    click.option(
        "--vtn-increase-signal",
        metavar="TYPE=VALUE",
        help="The OpenADR payload that asks homes to use more, such as PRICE=0.",
    ),
)
"""Passes `vtn`, which is None without the options."""
