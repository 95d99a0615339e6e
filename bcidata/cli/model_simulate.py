"""`bcidata model simulate`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bcidata.cli.model_options import recording_options, require_table_output
from bcidata.messages import printable, say

if TYPE_CHECKING:
    from bcidata.model.regulation.simulation import Simulation
    from bcidata.model.regulation.waveforms import Waveform

_Command = Callable[..., int]


def _waveforms(
    _context: click.Context, _: click.Parameter, given: tuple[str, ...]
) -> list["Waveform"]:
    return [_waveform(text) for text in given]


def _waveform(text: str) -> "Waveform":
    from bcidata.model.regulation.waveforms import SHAPES, Waveform

    mode, *figures = (part.strip() for part in text.casefold().split(":"))
    if mode not in SHAPES:
        raise click.BadParameter(f"the mode is one of {', '.join(SHAPES)}")
    form = "write it as dc:500 or sine:1000:10, in µA and Hz"
    if len(figures) != (1 if mode == "dc" else 2):
        raise click.BadParameter(form)
    try:
        return Waveform(mode, *map(float, figures))
    except ValueError:
        raise click.BadParameter(form) from None


def _at(name: str, help: str) -> Callable[[_Command], _Command]:
    return click.option(name, type=float, multiple=True, metavar="SECONDS", help=help)


@click.command()
@click.argument("model", type=click.Path(path_type=Path))
@click.argument("recording", type=click.Path(path_type=Path))
@click.option("--goal", required=True, metavar="STATE", help="The state to move towards.")
@click.option(
    "--output",
    "-o",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the log to this .tsv file.",
)
@click.option(
    "--waveform",
    "waveforms",
    multiple=True,
    metavar="MODE:UA[:HZ]",
    callback=_waveforms,
    help="A term of the strongest output, such as sine:1000:10. Repeatable.",
)
@_at("--loose-electrode", "Loosen an electrode at this time. Repeatable.")
@_at("--overcurrent", "Drive too much current at this time. Repeatable.")
@_at("--emergency-stop", "Use the emergency stop at this time. Repeatable.")
@_at("--restart", "Ask for a start at this time. Repeatable.")
@recording_options
def simulate(
    model: Path,
    recording: Path,
    goal: str,
    output: Path,
    waveforms: list["Waveform"],
    rate: float,
    unit: str,
    **options: Any,
) -> int:
    """Regulate a simulated stimulator from a recording. No device is driven.

    The log is the one that `bcidata evaluate stimulation` reads.
    """
    from bcidata.curate.atomic import write_file
    from bcidata.dataset.reading import read
    from bcidata.model import card, prediction, storage
    from bcidata.model.inference import find_state
    from bcidata.model.recordings import warn
    from bcidata.model.regulation import limits, log, regulator
    from bcidata.model.regulation.simulation import Action, Simulation

    require_table_output(output, log.COLUMNS)
    trained, signal = storage.load(model), read(recording, rate=rate, unit=unit)
    if (goal := find_state(goal, trained.states)) == trained.target:
        warn(say("the goal, {state}, is the state that the model warns of", state=goal))
    strongest = [waveforms or regulator.DEFAULT_WAVEFORMS] * limits.FEWEST_CHANNELS
    simulation = Simulation(
        regulator.Regulator(trained.state_vectors[goal], strongest),
        max((part.onset + part.duration for part in signal.segments), default=0),
        [(time, action) for action in Action for time in options.pop(action.name.lower())],
    )
    decisions = prediction.predict(trained, signal, **options)
    rows = simulation.run(
        (d.time, d.vector, bool(d.failed_channels) or d.unfamiliar) for d in decisions
    )
    write_file(output, (line.encode() for line in log.table(rows)))
    _summarise(simulation, output)
    click.echo(card.NOTICE)
    return 0


def _summarise(simulation: "Simulation", output: Path) -> None:
    for time, action, outcome in simulation.outcomes:
        click.echo(f"{time:.10g} s, {action}: {outcome}")
    for alarm, count in simulation.alarms.items():
        click.echo(f"Alarm ({count}×): {alarm}")
    statuses = ", ".join(f"{name} {count}" for name, count in simulation.statuses.most_common())
    click.echo(f"Status after each of {simulation.statuses.total()} decisions: {statuses}")
    click.echo(printable(f"Wrote the log to {output}"))
