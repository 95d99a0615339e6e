"""`bcidata convert`."""

from pathlib import Path
from typing import Any

import click

import bcidata
from bcidata.cli.options import roster_option
from bcidata.curate.sheet_columns import COLUMNS
from bcidata.messages import printable


@click.command(
    params=[
        click.Option([f"--{column.name.replace('_', '-')}"], help=column.description)
        for column in COLUMNS[1:]
    ]
)
@click.argument("source", type=click.Path(path_type=Path))
@click.argument("root", type=click.Path(path_type=Path))
@click.option("--anonymize/--no-anonymize", default=True, help="Remove what identifies (default).")
@click.option("--key", type=click.Path(path_type=Path), help="The key file, outside the dataset.")
@roster_option
@click.option(
    "--keep-unreviewed", is_flag=True, help="Keep text that is neither known nor approved."
)
@click.option("--dry-run", is_flag=True, help="Show the plan, and write nothing.")
@click.option("--split", is_flag=True, help="Write a recording with gaps as one run per segment.")
@click.option("--overwrite", is_flag=True, help="Replace a recording's files where they differ.")
def convert(source: Path, root: Path, **options: Any) -> int:
    """Convert raw recordings into the BIDS dataset at ROOT.

    SOURCE is one recording, which needs --subject and --task, or a sheet (CSV, TSV or xlsx) with
    a row for each. The sheet's columns are `source` and the names of the flags from --subject to
    --group; beside a sheet, the flags fill its blanks. Exit code 1 means that a row was refused.
    """
    done = bcidata.convert(source, root, **options)
    for line in done.lines():
        click.echo(printable(line))
    return 0 if done.ok else 1
