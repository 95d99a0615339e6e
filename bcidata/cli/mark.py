"""`bcidata mark`."""

from pathlib import Path

import click

import bcidata


@click.command()
@click.argument("root", type=click.Path(path_type=Path))
@click.option("--write", is_flag=True, help="Mark the channels. Without it, nothing is changed.")
@click.option("--channel", "channels", multiple=True, help="Mark this channel only. Repeatable.")
@click.option("--reason", help="Why the channels that you name are bad.")
def mark(root: Path, write: bool, channels: tuple[str, ...], reason: str | None) -> int:
    """Mark bad channels in channels.tsv: those that validation finds, or those that you name.

    ROOT is a dataset, or a folder or recording in one.
    """
    click.echo(bcidata.mark(root, write, channels=channels, reason=reason))
    return 0
