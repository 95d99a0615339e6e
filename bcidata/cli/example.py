"""`bcidata example`."""

from pathlib import Path

import click

from bcidata.messages import printable


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path, readable=False))
@click.option("--faulty", is_flag=True, help="Plant one fault in each category of rules.")
@click.option(
    "--seizures",
    is_flag=True,
    help="Write EEG with simulated seizures instead, for `bcidata model`.",
)
def example(folder: Path, faulty: bool, seizures: bool) -> None:
    """Write a small synthetic dataset.

    It has scalp EEG, ECoG and an NWB file. DIR must be new or empty.
    """
    from bcidata.curate.example import example

    planted = example(folder, faulty=faulty, seizures=seizures)
    click.echo(f"Wrote a synthetic dataset to {printable(str(folder))}")
    if planted:
        click.echo(f"\nPlanted {len(planted)} faults for `bcidata validate` to find:")
    for fault in planted:
        click.echo(f"\n  {fault.rule}: {fault.story}\n    {fault.path}")
