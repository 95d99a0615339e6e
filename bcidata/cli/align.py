"""`bcidata align`."""

from pathlib import Path
from typing import Any

import click

import bcidata
from bcidata.cli.options import roster_option


@click.command()
@click.argument("recording", type=click.Path(path_type=Path))
@click.argument("log", type=click.Path(path_type=Path))
@click.option("--write", is_flag=True, help="Write the events. Without it, nothing is changed.")
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write them to this new table, outside any dataset.",
)
@click.option("--time-column", metavar="NAME", help="The log's column of times.")
@click.option("--code-column", metavar="NAME", help="The log's column of trigger codes.")
@click.option(
    "--time-unit",
    type=click.Choice(["s", "ms", "us", "ns"], case_sensitive=False),
    help="The unit of the log's times.",
)
@click.option(
    "--match", metavar="NAME", multiple=True, help="These events sent the triggers. Repeatable."
)
@click.option("--anonymize/--no-anonymize", default=True, help="Remove what identifies (default).")
@click.option("--key", type=click.Path(path_type=Path), help="The key file, outside the dataset.")
@roster_option
@click.option(
    "--keep-unreviewed", is_flag=True, help="Keep text that is neither known nor approved."
)
@click.option("--format", type=click.Choice(["text", "json"], case_sensitive=False), default="text")
def align(recording: Path, log: Path, format: str, **options: Any) -> int:
    """Bring a log onto a recording's clock, by matching its events to the triggers.

    LOG comes from PsychoPy, E-Prime or Presentation, or is a table. In a dataset, its events are
    added to the recording's events.tsv; elsewhere they go to a new table beside the log.
    """
    done = bcidata.align(recording, log, **options)
    click.echo(done.as_json() if format == "json" else done)
    return 0
