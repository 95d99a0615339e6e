"""`bcidata withdraw`."""

from pathlib import Path

import click

import bcidata


@click.command()
@click.argument("root", type=click.Path(path_type=Path))
@click.argument("subject")
@click.option("--write", is_flag=True, help="Remove for good. Without it, nothing is changed.")
@click.option("--version", help="The dataset's new version. By default, the next major one.")
@click.option(
    "--key",
    type=click.Path(path_type=Path),
    help="The key beside which their withheld texts are cleared. [default: your own]",
)
def withdraw(root: Path, subject: str, write: bool, version: str | None, key: Path | None) -> int:
    """Remove a participant from a dataset's files, tables and records.

    This cannot be undone. Read the preview first: it also says what is not removed.
    """
    click.echo(bcidata.withdraw(root, subject, write, version=version, key=key))
    return 0
