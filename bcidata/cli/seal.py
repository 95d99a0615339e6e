"""`bcidata seal`, `bcidata verify` and `bcidata diff`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

import bcidata
from bcidata.cli.options import (
    Delivery,
    deliver,
    lang_option,
    plugins_option,
    report_options,
    require_option,
    terminal_columns,
)
from bcidata.messages import printable, say
from bcidata.report.first_screen import sealed_screen
from bcidata.report.report import in_language
from bcidata.report.terminal import as_text
from bcidata.report.translation import said
from bcidata.validation.interpreter import tune

if TYPE_CHECKING:
    from bcidata.curate.seal import SealResult


@click.command()
@click.argument("root", type=click.Path(path_type=Path))
@click.option("--version", help="Add this version to CHANGES.  [default: the newest there]")
@click.option("--message", "-m", help="What changed in that version; each line becomes a note.")
@require_option
@plugins_option
@lang_option
def seal(
    root: Path,
    version: str | None,
    message: str | None,
    require: tuple[str, ...],
    allow_plugins: bool,
    lang: str,
) -> int:
    """Validate the dataset, give recordings their UUIDs, and record every file's hashes.

    The verdicts and hashes go into provenance/. Nothing is written if a required verdict does not
    pass, or if the dataset is already sealed just so. Once a version is sealed, a change needs a
    new one. For a release, give --require bids,sound,safe.
    """
    tune()
    try:
        done = bcidata.seal(root, version, message, require=require, allow_plugins=allow_plugins)
    except bcidata.SealRefused as refusal:
        report = in_language(refusal.report, lang)
        click.echo(as_text(report, colour=True, columns=terminal_columns()))
        click.echo(said("Not sealed. Nothing was written.", lang))
        return 1
    if done.report:
        click.echo("\n".join(sealed_screen(in_language(done.report, lang))) + "\n")
    click.echo("\n".join(map(printable, _summary(done, lang))))
    return 0


def _summary(done: "SealResult", lang: str) -> Iterator[str]:
    totals = say(
        "files: {files}, bytes: {size:,}, version: {version}",
        files=done.files,
        size=done.size,
        version=done.version or say("none in CHANGES"),
    )
    if done.written:
        yield said("Sealed. {totals}", lang, totals=totals)
    else:
        yield said("Already sealed; nothing written. {totals}", lang, totals=totals)
    if done.log_lost:
        yield said("The earlier log is gone. The log of a new version says so.", lang)
    if done.identified:
        yield said("UUIDs given: {count}", lang, count=len(done.identified))
    if done.changed or done.added or done.removed:
        counts = {name: len(getattr(done, name)) for name in ("changed", "added", "removed")}
        yield said(
            "Since the last seal: {changed} changed, {added} added, {removed} removed",
            lang,
            **counts,
        )


@click.command()
@click.argument("root", type=click.Path(path_type=Path), required=False)
@click.option("--report", type=click.Path(path_type=Path), help="A signed JSON report to check.")
@click.option("--key", type=click.Path(path_type=Path), help="Its issuer's public key, as PEM.")
@report_options
def verify(root: Path | None, report: Path | None, key: Path | None, delivery: Delivery) -> int:
    """List the files changed, missing and added since the seal, and check the log.

    Every sealed file is read again. Exit code 0 means that all of them were read, and match.

    With --report and --key, check the report's signature instead, and whether ROOT, sealed or
    not, is still the dataset that it describes.
    """
    if delivery.sign:
        raise click.UsageError("to sign a report on a dataset, use `bcidata validate --sign`")
    return deliver(bcidata.verify(root, report=report, key=key), delivery)


@click.command()
@click.argument("old")
@click.argument("new")
@click.option(
    "--root",
    type=click.Path(path_type=Path),
    default=".",
    help="The dataset whose versions are meant.  [default: the one you are in]",
)
@click.option(
    "--format",
    type=click.Choice(["text", "json"], case_sensitive=False),
    default="text",
    show_default=True,
)
def diff(old: str, new: str, root: Path, format: str) -> int:
    """Say which recordings were added, and whose samples, labels or metadata changed.

    OLD and NEW are each a folder, a manifest, or a sealed version such as 1.0.0. A difference is
    no error: the exit code is 0.
    """
    found = bcidata.diff(old, new, root)
    click.echo(found.as_json() if format == "json" else f"{found}\n", nl=False)
    return 0
