"""`bcidata info` and `bcidata rules`."""

from pathlib import Path

import click

from bcidata.cli.reporting import lang_option
from bcidata.report.language import speaking

_FORMAT = click.option("--format", type=click.Choice(["text", "json"]), default="text")


@click.command()
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@click.option("--series", metavar="NAME", help="Which series of an NWB file.")
@click.option("--encoding", metavar="NAME", help="The encoding of the file's text, such as gbk.")
@_FORMAT
def info(file: Path, series: str | None, encoding: str | None, format: str) -> None:
    """Show what a recording holds."""
    from bcidata.report.serial import json_bytes
    from bcidata.validation.overview import as_text, overview

    found = overview(file, encoding, series)
    click.echo(json_bytes(found).rstrip() if format == "json" else as_text(found))


@click.command()
@click.argument("rule", required=False)
@_FORMAT
@lang_option
def rules(rule: str | None, format: str, lang: str) -> None:
    """List the rules, or explain one.

    RULE is a rule's id, a category, or a field that a report lists as missing.
    """
    from bcidata.report.serial import json_bytes
    from bcidata.validation.reference import as_text, entries

    with speaking(lang):
        found = entries(rule)
        click.echo(json_bytes(found).rstrip() if format == "json" else as_text(found))
