"""`bcidata retime`."""

from pathlib import Path

import click

import bcidata


@click.command()
@click.argument("root", type=click.Path(path_type=Path))
@click.option("--write", is_flag=True, help="Move the labels. Without it, nothing is changed.")
@click.option("--fit", is_flag=True, help="Move all by the offset and drift, not onto the edges.")
@click.option(
    "--stimulus",
    "stimuli",
    multiple=True,
    metavar="NAME",
    help="A kind of label that is a stimulus, and has the sensor's delay. Repeat it for each.",
)
@click.option(
    "--remove-lag",
    is_flag=True,
    help="Also move labels that steadily follow their triggers, which may be a correction.",
)
@click.option("--format", type=click.Choice(["text", "json"], case_sensitive=False), default="text")
def retime(
    root: Path, write: bool, fit: bool, stimuli: tuple[str, ...], remove_lag: bool, format: str
) -> int:
    """Move labels onto the times that a photodiode, microphone or trigger measured.

    ROOT is a dataset, or a folder or recording in one. The old onsets are kept in a column.
    """
    done = bcidata.retime(root, write, fit=fit, stimuli=stimuli, remove_lag=remove_lag)
    click.echo(done.as_json() if format == "json" else done)
    return 0
