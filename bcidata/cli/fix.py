"""`bcidata fix`."""

from pathlib import Path

import click

import bcidata


@click.command()
@click.argument("root", type=click.Path(path_type=Path))
@click.option("--write", is_flag=True, help="Make the repairs. Without it, nothing is changed.")
@click.option("--encoding", help="The code page of text that is not Unicode, such as cp1250.")
@click.option("--all", "everything", is_flag=True, help="Show every changed line.")
def fix(root: Path, write: bool, encoding: str | None, everything: bool) -> int:
    """Show the repairs that have one right answer, and make them.

    These are encodings and separators, values that a recording's header settles, and record
    counts. Samples and event times are never changed.
    """
    click.echo(bcidata.fix(root, write, encoding).as_text(everything))
    return 0
