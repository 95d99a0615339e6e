"""`bcidata validate`."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import click

from bcidata.cli.options import (
    Delivery,
    deliver,
    plugins_option,
    rate_option,
    report_options,
    require_option,
    roster_option,
    unit_option,
)
from bcidata.paths import real_path
from bcidata.validation.interpreter import tune

_CHECK_OPTIONS = (
    click.option(
        "--profile",
        metavar="NAME",
        help="bids, bci, eeg-data, gbt, zgcsc, or a file.  [default: as in .bcidata.toml, or bci]",
    ),
    click.option(
        "--select", metavar="RULES", multiple=True, help="Only these rules or categories."
    ),
    click.option("--ignore", metavar="RULES", multiple=True, help="Not these rules or categories."),
    click.option("--quick", is_flag=True, help="Read headers and sidecars only."),
    require_option,
    plugins_option,
    roster_option,
    click.option(
        "--baseline",
        metavar="REPORT",
        type=click.Path(path_type=Path),
        help="Set aside the findings of this earlier report, written with --output REPORT.json.",
    ),
)


def check_options(command: Callable[..., int]) -> Callable[..., int]:
    """The options that `validate` and the hook share."""
    for option in reversed(_CHECK_OPTIONS):
        command = option(command)
    return command


def protect_baseline(baseline: Path | None, delivery: Delivery) -> None:
    if baseline and delivery.output and real_path(baseline) == real_path(delivery.output):
        raise click.UsageError("to renew a baseline, give --output without --baseline")


def _inside(output: Path, path: Path) -> bool:
    from bcidata.dataset.tree import find_root

    return real_path(output).is_relative_to(find_root(real_path(path)) or real_path(path))


@click.command()
@click.argument("path", type=click.Path(path_type=Path, readable=False))
@check_options
@rate_option
@unit_option
@click.option(
    "--jobs", "-j", type=click.IntRange(min=1), metavar="N", help="Cores to use.  [default: all]"
)
@click.option("--no-cache", is_flag=True, help="Check every file anew, and keep nothing.")
@click.option("--scheduler", metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
@click.option("--summary", is_flag=True, help="Print the verdicts and the counts only.")
@click.option("--errors-only", is_flag=True, help="Print no warnings and no info.")
@click.option(
    "--show-values", is_flag=True, help="Print what the privacy rules found, on a terminal only."
)
@report_options
def validate(
    path: Path,
    profile: str | None,
    select: tuple[str, ...],
    ignore: tuple[str, ...],
    quick: bool,
    require: tuple[str, ...],
    allow_plugins: bool,
    roster: Path | None,
    baseline: Path | None,
    jobs: int | None,
    no_cache: bool,
    scheduler: str | None,
    rate: float | None,
    unit: str | None,
    summary: bool,
    errors_only: bool,
    show_values: bool,
    delivery: Delivery,
) -> int:
    """Check a dataset or a recording.

    PATH is a BIDS dataset, any file or folder inside one, a lone recording, or a folder of raw
    recordings. Nothing is written into it.
    """
    if no_cache and scheduler is None:  # else there may be nothing for a worker to do
        from bcidata.validation.workers.startup import worker_ahead

        click.get_current_context().with_resource(worker_ahead(path, jobs))
    tune()
    from bcidata.validation.validate import validate

    protect_baseline(baseline, delivery)
    if (summary or errors_only) and not delivery.prints_text:
        raise click.UsageError("--summary and --errors-only shorten the text, and no other format")
    if summary and delivery.everything:
        raise click.UsageError("give --summary or --all, not both")
    if show_values and not (delivery.prints_text and sys.stdout.isatty()):
        raise click.UsageError("--show-values prints to a terminal, never to a file or a pipe")
    if delivery.sign and delivery.output and _inside(delivery.output, path):
        raise click.UsageError("a signed report would change the dataset; write it elsewhere")
    report = validate(
        path,
        profile,
        select,
        ignore,
        quick,
        jobs=jobs,
        cache=not no_cache,
        scheduler=scheduler,
        baseline=baseline,
        hashed=delivery.formal,
        allow_plugins=allow_plugins,
        rate=rate,
        unit=unit,
        roster=roster,
    )
    report = replace(report, required=require or report.required)
    code = deliver(report, delivery, summary=summary, errors_only=errors_only)
    if show_values:
        from bcidata.settings.config import load_settings
        from bcidata.settings.roster import read_roster
        from bcidata.validation.values import found_values

        settings = load_settings(report.root or path, profile, allow_plugins=allow_plugins)
        settings = replace(settings, rate=rate, unit=unit, roster=read_roster(roster))
        for line in found_values(report, path, settings):
            click.echo(line)
    return code
