"""`bcidata init`."""

from pathlib import Path

import click

from bcidata.messages import printable, say


@click.command()
@click.argument("root", type=click.Path(path_type=Path, readable=False))
@click.option(
    "--from",
    "source",
    metavar="RAW",
    type=click.Path(path_type=Path),
    help="Draft a conversion sheet with a row for each recording in this folder.",
)
@click.option(
    "--sheet",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Where to write it, as .csv or .tsv.  [default: RAW-sheet.csv]",
)
@click.option(
    "--datatype",
    "datatypes",
    type=click.Choice(["eeg", "ieeg"], case_sensitive=False),
    multiple=True,
    help="Write the sidecar that all such recordings inherit.",
)
@click.option("--profile", metavar="NAME", default="bci", help="For .bcidata.toml.  [default: bci]")
def init(
    root: Path, source: Path | None, sheet: Path | None, datatypes: tuple[str, ...], profile: str
) -> None:
    """Start a dataset: templates, settings and the hook's config.

    Files that exist are kept as they are, so ROOT may be an older dataset.
    """
    from bcidata.curate.init import init

    done = init(root, profile=profile, datatypes=datatypes, source=source, sheet=sheet)
    if done.written:
        click.echo(printable(say("Wrote {files}", files=", ".join(done.written))))
    if done.kept:
        click.echo(printable(say("Kept as they are: {files}", files=", ".join(done.kept))))
    if done.notes:
        click.echo("\n" + say("Next:"))
    for note in done.notes:
        click.echo(f"  {printable(note)}")
