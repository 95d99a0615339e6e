"""`bcidata evaluate` with its subcommands, and `bcidata replay`."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any

import click

import bcidata
from bcidata.cli.options import Delivery, deliver, report_options
from bcidata.paths import real_path
from bcidata.report.report import Report
from bcidata.report.verdicts import STANDARD


def _evaluation_options(command: Callable[..., Report]) -> Callable[..., int]:
    """Add the options of a report and `--require`, and deliver the report that is returned."""

    @click.option(
        "--require",
        type=click.Choice([STANDARD], case_sensitive=False),
        help="Exit with 1 unless every clause that applies was checked and is met.",
    )
    @report_options
    @wraps(command)
    def delivering(require: str | None, delivery: Delivery, **options: Any) -> int:
        report = command(delivery=delivery, **options)
        return deliver(replace(report, required=(require,) if require else ()), delivery)

    return delivering


# `bcidata evaluate decoder`.


_FILE = click.Path(path_type=Path, readable=False)


@click.command()
@click.argument("path", metavar="TABLE", type=_FILE)
@click.option(
    "--task",
    type=click.Choice(["classification", "regression"], case_sensitive=False),
    help="What numbers in truth are.  [default: judged from the values]",
)
@click.option(
    "--application",
    metavar="NAME",
    help="Apply GXDSL's pass marks for rehabilitation, smart-home, industry, education or "
    "real-time. With monitoring, EEG-DATA's limits on interactive use are lifted.",
)
@click.option("--about", type=_FILE, metavar="TOML", help="Ratings and other statements.")
@click.option(
    "--targets",
    type=click.IntRange(min=1),
    metavar="N",
    help="How many classes there were to choose from.  [default: those in truth]",
)
@click.option("--pause", type=float, metavar="SECONDS", help="Between trials, for practical ITR.")
@click.option("--model", metavar="NAME", help="The model to judge.  [default: the first]")
@click.option("--clean", metavar="NAME", help="The undisturbed condition.  [default: clean]")
@click.option("--seed", type=int, default=0, show_default=True, help="Of the resampling.")
@_evaluation_options
def decoder(path: Path, delivery: Delivery, **options: Any) -> Report:
    """Score a decoder's predictions.

    TABLE (TSV, CSV or xlsx) has a row for each trial, and the columns truth and prediction. It
    may add score_CLASS, seconds, latency_ms, fold, subject, session, model and condition; and for
    control tasks completed, optimal_seconds, distance and width.
    """
    from bcidata import evaluate

    if delivery.output and real_path(delivery.output) == real_path(path):
        raise click.BadParameter("it would overwrite the table", param_hint="--output")
    return evaluate.decoder(path, **options)


# `bcidata evaluate features`, `warnings` and `stimulation`.


def _stream_options(command: Callable[..., int]) -> Callable[..., int]:
    step = click.option(
        "--step", type=float, metavar="SECONDS", help="Between windows.  [default: no overlap]"
    )
    channels = click.option(
        "--channels",
        metavar="A,B,…",
        callback=lambda _context, _option, names: names and [n.strip() for n in names.split(",")],
        help="The channels to use.  [default: the brain channels]",
    )
    mains = click.option("--mains", default=50, metavar="HZ", help="50 or 60.  [default: 50]")
    return step(channels(mains(command)))


def _spare(output: Path | None, *inputs: Path) -> None:
    if output and real_path(output) in [real_path(each) for each in inputs]:
        raise click.BadParameter("it would overwrite an input", param_hint="--output")


@click.command()
@click.argument("recording", type=_FILE)
@click.option("--window", default=2.0, metavar="SECONDS", help="Its length.  [default: 2]")
@_stream_options
@click.option("--band", default="alpha", help="The band of the phase locking.  [default: alpha]")
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the table to this .tsv file.",
)
def features(recording: Path, output: Path | None, **options: Any) -> int:
    """Print ZGCSC's early-warning features as TSV.

    There is a row for each window and channel, with multiscale entropy, band power, the DFA
    exponent and phase locking.
    """
    from bcidata.dataset.drafts import write_output
    from bcidata.evaluation.warnings.windows import as_tsv, feature_columns

    if output and output.suffix.lower() != ".tsv":
        raise click.BadParameter("the table is TSV; name it .tsv", param_hint="--output")
    texts = as_tsv(feature_columns(recording, **options))
    if output:
        write_output(output, (text.encode() for text in texts))
    else:
        with click.open_file("-", "w", encoding="utf-8") as file:
            file.writelines(texts)
    return 0


@click.command()
@click.argument("source", type=_FILE)
@click.argument("reference", type=_FILE)
@click.option(
    "--event",
    "events",
    multiple=True,
    metavar="LABEL",
    help="What to warn of; may be repeated.  [default: abnormal states, else every change]",
)
@click.option(
    "--horizon",
    type=float,
    metavar="SECONDS",
    help="How long before an event an alert counts for it.  [default: 30]",
)
@click.option("--model", metavar="MODULE:NAME", help="Run this model on SOURCE, and time it.")
@click.option("--resources", type=_FILE, help="A table of the memory, load and storage used.")
@click.option("--filtered", type=_FILE, help="A recording of a 10 Hz sine after the filters.")
@click.option(
    "--stored",
    type=_FILE,
    nargs=2,
    metavar="ORIGINAL COPY",
    help="A recording, and the copy that the system stored.",
)
@click.option("--about", type=_FILE, metavar="TOML", help="Stated times to update and to load.")
@_stream_options
@_evaluation_options
def warnings(source: Path, reference: Path, delivery: Delivery, **options: Any) -> Report:
    """Score a warning model's alerts and states by ZGCSC.

    SOURCE is a table with a row for each decision window and the columns time (s), state and
    alert; or, with --model, a recording. REFERENCE is a table of onset, duration and state, or an
    annotated recording.
    """
    others = options["about"], options["resources"], options["filtered"], *(options["stored"] or ())
    _spare(delivery.output, source, reference, *filter(None, others))
    with redirect_stdout(sys.stderr):  # what a model prints is no part of the report
        return bcidata.evaluate.warnings(source, reference, **options)


@click.command()
@click.argument("log", type=_FILE)
@click.option("--sine", type=_FILE, help="A table of time and current: the output at 50 Hz.")
@click.option("--about", type=_FILE, metavar="TOML", help="Stated step sizes and stop controls.")
@_evaluation_options
def stimulation(log: Path, sine: Path | None, about: Path | None, delivery: Delivery) -> Report:
    """Audit a stimulation log by ZGCSC's safety limits.

    LOG is a table with the column time (s), and any of channel, waveform, amplitude_ua,
    frequency_hz, phase_deg, duration, requested_ua, current_ua, impedance_kohm and event
    (emergency_stop, stopped, start or alarm). No device is driven.
    """
    _spare(delivery.output, log, sine or log, about or log)
    return bcidata.evaluate.stimulation(log, sine=sine, about=about)


# `bcidata evaluate amplifier` and `bcidata evaluate raters`.


_READABLE_FILE = click.Path(path_type=Path)


@click.command()
@click.argument("plan", type=_READABLE_FILE)
@_evaluation_options
def amplifier(plan: Path, delivery: Delivery) -> Report:
    """Measure an amplifier from bench recordings.

    PLAN is a TOML file that names the kind of device, the recordings and what was fed in:

    \b
      [device]
      kind = "eeg"  # or ecog, lfp, spike
      [[noise]]
      file = "terminated.bdf"
      [[sine]]
      file = "sine.bdf"
      frequency_hz = 10
      amplitude_uv = 100

    The other tests are large_sine, common_mode, mains, response, overload, long_run and
    impedance. One that is left out is not passed.
    """
    _spare(delivery.output, plan)
    return bcidata.evaluate.amplifier(plan)


@click.command()
@click.argument("a", type=_READABLE_FILE)
@click.argument("b", type=_READABLE_FILE)
@click.option(
    "--task",
    type=click.Choice(["movement", "stimulus"], case_sensitive=False),
    help="Which limit on time holds: that for speech and movement, or that for stimuli.",
)
@click.option("--column", help="The column of the labels.  [default: trial_type, value or label]")
@click.option(
    "--tolerance",
    type=float,
    metavar="SECONDS",
    help="Onsets further apart are different events.  [default: from the events' spacing]",
)
@click.option(
    "--duration",
    type=float,
    metavar="SECONDS",
    help="The length of a continuous task, to judge the share of it that is labelled.",
)
@_evaluation_options
def raters(a: Path, b: Path, delivery: Delivery, **options: Any) -> Report:
    """Compare two people's event tables: κ, time deviation, coverage and disagreements."""
    _spare(delivery.output, a, b)
    return bcidata.evaluate.raters(a, b, **options)


# `bcidata evaluate`.


@click.group(commands=[decoder, amplifier, raters, warnings, stimulation, features])
def evaluate() -> None:
    """Score a device, a decoder or labels by the standards' methods."""


# `bcidata replay`.


@click.command()
@click.argument("files", nargs=-1, required=True, type=_FILE, metavar="FILE...")
@click.option(
    "--targets",
    type=_FILE,
    metavar="TSV",
    help="A table of label, frequency and, optionally, phase.  [default: the contest's 40]",
)
@click.option(
    "--decoder",
    metavar="NAME",
    default="fbcca",
    show_default=True,
    help="cca, fbcca, adaptive, or your own as module:Class.",
)
@click.option("--packet-ms", type=float, default=40, show_default=True, help="A packet's length.")
@click.option(
    "--channel",
    "channels",
    multiple=True,
    metavar="NAME",
    help="Send this channel; may be repeated.  [default: the brain channels]",
)
@click.option("--rate", type=float, metavar="HZ", help="Of .mat and .npy arrays.  [default: 250]")
@click.option(
    "--budget",
    type=float,
    metavar="SECONDS",
    help="The time that the decoder may take in all.  [default: the recordings' length]",
)
@click.option("--realtime", is_flag=True, help="Send packets at the pace of the recording.")
@_evaluation_options
def replay(
    files: tuple[Path, ...],
    packet_ms: float,
    channels: tuple[str, ...],
    delivery: Delivery,
    **options: Any,
) -> Report:
    """Score an SSVEP decoder on a simulated online run.

    Each FILE is a recording, or a .mat or .npy array with the triggers in its last row.
    """
    from bcidata import evaluate

    inputs = [real_path(path) for path in (*files, options["targets"]) if path]
    if delivery.output and real_path(delivery.output) in inputs:
        raise click.BadParameter("it would overwrite an input", param_hint="--output")
    return evaluate.replay(files, seconds=packet_ms / 1000, channels=channels or None, **options)
