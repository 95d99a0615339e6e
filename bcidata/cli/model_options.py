"""The options of the commands that run a model over a recording."""

from collections.abc import Callable, Sequence
from pathlib import Path

import click

from bcidata.cli.options import rate_option, unit_option


def _pairs(_context: click.Context, _: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in each for each in given):
        raise click.BadParameter("write the model's channel, =, and the recording's")
    return dict(each.split("=", 1) for each in given)


def require_table_output(output: Path, columns: Sequence[str]) -> None:
    """Only an earlier table of these columns is replaced, never one of a dataset."""
    if output.suffix.lower() != ".tsv":
        raise click.BadParameter("name a .tsv file", param_hint="--output")
    if not output.absolute().parent.is_dir():
        raise click.BadParameter("its folder does not exist", param_hint="--output")
    if output.exists():
        with output.open("rb") as file:
            if file.readline(1000).split() not in ([], [name.encode() for name in columns]):
                raise click.BadParameter(
                    "it exists and holds something else", param_hint="--output"
                )


def recording_options(command: Callable[..., int]) -> Callable[..., int]:
    channel = click.option(
        "--channel",
        "channels",
        multiple=True,
        metavar="NAME=OTHER",
        callback=_pairs,
        help="Take the recording's channel OTHER for the model's NAME.",
    )
    mains = click.option(
        "--mains",
        type=float,
        metavar="HZ",
        help="50 or 60.  [default: the sidecar's, or the model's]",
    )
    return channel(mains(rate_option(unit_option(command))))
