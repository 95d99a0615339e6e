"""`bcidata info`, `bcidata list` and `bcidata rules`."""

from pathlib import Path
from typing import Any

import click

from bcidata.cli.options import lang_option, plugins_option, rate_option, unit_option
from bcidata.errors import UsageError
from bcidata.messages import printable
from bcidata.report.translation import translated

_FORMAT = click.option(
    "--format", type=click.Choice(["text", "json"], case_sensitive=False), default="text"
)


@click.command()
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@click.option("--series", metavar="NAME", help="Which series of an NWB or XDF file.")
@click.option("--encoding", metavar="NAME", help="The encoding of the file's text, such as gbk.")
@rate_option
@unit_option
@_FORMAT
def info(
    file: Path,
    series: str | None,
    encoding: str | None,
    rate: float | None,
    unit: str | None,
    format: str,
) -> None:
    """Show what a recording holds."""
    from bcidata.report.json_report import json_bytes
    from bcidata.validation.info import as_text, overview

    found = overview(file, encoding, series, rate, unit)
    click.echo(json_bytes(found).rstrip() if format == "json" else as_text(found))


@click.command()
@click.argument("rule", required=False)
@click.option(
    "--root",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    default=".",
    help="The dataset whose plug-ins are meant.  [default: the one you are in]",
)
@plugins_option
@_FORMAT
@lang_option
def rules(rule: str | None, root: Path, allow_plugins: bool, format: str, lang: str) -> None:
    """List the rules, or explain one.

    RULE is a rule's id, a category, or a field that a report lists as missing.
    """
    from bcidata.report.json_report import json_bytes
    from bcidata.validation.plan import SKIPPED_PLUGINS
    from bcidata.validation.rule_reference import as_text, entries, plugin_rules, translatable

    added, skipped = plugin_rules(root, allow_plugins)
    if skipped:
        click.echo(translated(SKIPPED_PLUGINS, lang), err=True)
    found = translatable(entries(rule, added), lang)
    click.echo(json_bytes(found, lang).rstrip() if format == "json" else as_text(found, lang))


_HEADINGS = ("Format", "Channels", "Hz", "Seconds", "MB", "Path")


@click.command("list")
@click.argument("path", type=click.Path(path_type=Path, readable=False))
@click.argument("entities", nargs=-1, metavar="[ENTITY=LABEL[,LABEL]]...")
@click.option("--format", type=click.Choice(["text", "json"], case_sensitive=False), default="text")
def list_recordings(path: Path, entities: tuple[str, ...], format: str) -> None:
    """List a dataset's recordings.

    To select some: bcidata list PATH subject=01,02 task=rest
    """
    from bcidata.dataset.inventory import Inventory, rows
    from bcidata.report.json_report import json_bytes

    found = rows(Inventory(path).select(**_wanted(entities)))
    click.echo(json_bytes(found).rstrip() if format == "json" else _as_text(found))


def _wanted(entities: tuple[str, ...]) -> dict[str, list[str | None]]:
    wanted: dict[str, list[str | None]] = {}
    for each in entities:
        name, equals, labels = each.partition("=")
        if not equals:
            raise UsageError(f"{each!r} is not ENTITY=LABEL, such as task=rest")
        wanted.setdefault(name, []).extend(label.strip() or None for label in labels.split(","))
    return wanted


def _as_text(found: list[dict[str, Any]]) -> str:
    if not found:
        return "No recordings."
    layout = "{:<12}{:>8}{:>9}{:>10}{:>10}  {}"
    return "\n".join(printable(layout.format(*row)) for row in (_HEADINGS, *map(_cells, found)))


def _cells(row: dict[str, Any]) -> list[str]:
    megabytes = row["size"] and row["size"] / 1e6
    values = (row["format"], row["channels"], row["rate"], row["duration"], megabytes)
    styles = ("s", "d", "g", ".1f", ".2f")
    cells = ["-" if v is None else format(v, s) for v, s in zip(values, styles, strict=True)]
    return [*cells, row["path"] + (f" ({row['problem']})" if row["problem"] else "")]
