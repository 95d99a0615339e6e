"""What every command that answers with a report has in common."""

import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import wraps
from pathlib import Path
from typing import Any

import click

from bcidata.paths import real_path, refuse_loop
from bcidata.report import outputs
from bcidata.report.identity import REVIEWS
from bcidata.report.report import Report, in_language
from bcidata.report.translation import LANGUAGES
from bcidata.report.verdicts import parse_required, passes_gate


def _remember(context: click.Context, _: click.Parameter, lang: str) -> str:
    """`main` words an error after the command's context has closed."""
    context.ensure_object(dict)["lang"] = lang
    return lang


lang_option = click.option(
    "--lang",
    callback=_remember,
    type=click.Choice(LANGUAGES, case_sensitive=False),
    default="en",
    show_default=True,
    help="English or Chinese (中文). Rule ids and JSON keys stay the same.",
)


require_option = click.option(
    "--require",
    metavar="VERDICTS",
    multiple=True,
    callback=lambda _context, _parameter, given: parse_required(given),
    help="Exit with 1 unless each of these passed: bids, sound, safe, standard.",
)

roster_option = click.option(
    "--roster",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Your table of participants (name, id, birth_date), to search for in every spelling.",
)
rate_option = click.option(
    "--rate", type=float, metavar="HZ", help="The sampling rate of a CSV file, in Hz."
)
unit_option = click.option(
    "--unit", metavar="UNIT", help="The unit of a CSV or XDF file that names none: V, mV, uV or nV."
)
plugins_option = click.option(
    "--allow-plugins",
    is_flag=True,
    help="Run the plug-ins that .bcidata.toml names. They are Python code: read them first.",
)


@dataclass(frozen=True, slots=True)
class Delivery:
    """Where a report goes, and in which form."""

    format: str | None
    output: Path | None
    everything: bool
    table: str | None = None
    issuer: str | None = None
    review: str | None = None
    sign: Path | None = None
    lang: str = "en"

    @property
    def prints_text(self) -> bool:
        return bool(self.output) or self.format in (None, "text")

    @property
    def formal(self) -> bool:
        """Whether someone answers for the report, so that it needs the dataset's hash."""
        return bool(self.issuer or self.sign)


def report_options(command: Callable[..., int]) -> Callable[..., int]:
    """Add the options of a report. The command gets them as `delivery`, for `deliver`."""

    @click.option(
        "--format",
        type=click.Choice(list(outputs.FORMATS), case_sensitive=False),
        help="The form of the report.  [default: text, or what the suffix of --output names]",
    )
    @click.option(
        "--output",
        "-o",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Write the report to this file, and print it as text.",
    )
    @click.option(
        "--all", "everything", is_flag=True, help="Print every finding, table and clause."
    )
    @click.option(
        "--table",
        metavar="NAME",
        help="For CSV and Parquet: findings, requirements, channels or units.  [default: findings]",
    )
    @click.option("--issuer", metavar="NAME", help="The organisation that answers for the report.")
    @click.option(
        "--review",
        type=click.Choice(REVIEWS, case_sensitive=False),
        help="The state of its review.",
    )
    @click.option(
        "--sign",
        metavar="KEY",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Sign the JSON report with this private Ed25519 key, in PEM form.",
    )
    @lang_option
    @wraps(command)
    def with_delivery(**options: Any) -> int:
        asked = Delivery(**{each.name: options.pop(each.name) for each in fields(Delivery)})
        return command(delivery=_feasible(asked), **options)

    return with_delivery


def _feasible(delivery: Delivery) -> Delivery:
    """Refuse what cannot be delivered before the work, which may take hours."""
    if output := delivery.output:
        refuse_loop(output)
        delivery = replace(delivery, format=delivery.format or outputs.format_of(output))
        if not output.absolute().parent.is_dir():
            raise click.BadParameter("its folder does not exist", param_hint="--output")
    elif delivery.format == "parquet" and sys.stdout.isatty():
        raise click.UsageError("Parquet is binary; give --output FILE.parquet")
    outputs.require_fit(delivery.format or "text", delivery.table, delivery.sign)
    if delivery.sign:
        from bcidata.report.signature import private_key

        private_key(delivery.sign)
        if output and real_path(output) == real_path(delivery.sign):
            raise click.BadParameter("it would overwrite the key", param_hint="--output")
    return delivery


def terminal_columns() -> int | None:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def deliver(
    report: Report, delivery: Delivery, *, summary: bool = False, errors_only: bool = False
) -> int:
    """Print or write `report`, and return the exit code. A file always holds all of it."""
    from bcidata.report.terminal import as_text

    report = in_language(report.issued(delivery.issuer, delivery.review), delivery.lang)
    table, key = delivery.table, delivery.sign
    if delivery.output:
        outputs.write(report, delivery.output, delivery.format, table=table, key=key)
    if delivery.prints_text:
        text = as_text(
            report,
            everything=delivery.everything,
            summary=summary,
            errors_only=errors_only,
            colour=True,
            columns=terminal_columns(),
        )
        click.echo(text)
    else:
        click.echo(outputs.render(report, delivery.format or "", table=table, key=key), nl=False)
    return 0 if passes_gate(report) else 1
