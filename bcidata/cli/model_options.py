"""The options of the commands that run a model over a recording."""

from collections.abc import Callable

import click

from bcidata.cli.options import rate_option, unit_option


def _pairs(_context: click.Context, _: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in each for each in given):
        raise click.BadParameter("write the model's channel, =, and the recording's")
    return dict(each.split("=", 1) for each in given)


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
