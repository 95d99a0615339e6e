"""`bcidata model`, with `train`, `update` and `predict`."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bcidata.cli.model_options import recording_options, require_table_output
from bcidata.cli.model_serve import log, serve, token
from bcidata.cli.model_simulate import simulate
from bcidata.cli.options import terminal_columns
from bcidata.messages import printable
from bcidata.model import require_extra

if TYPE_CHECKING:
    from bcidata.model import Decision, Model

_PATH = click.Path(path_type=Path)
_Command = Callable[..., int]


def _data_options(command: _Command) -> _Command:
    options = [
        click.option(
            "--hold-out", multiple=True, metavar="SUBJECT", help="Leave this subject out."
        ),
        click.option("--task", "tasks", multiple=True, metavar="NAME", help="Use this task only."),
        click.option(
            "--unlabelled",
            metavar="NAME",
            help="The state of the time that no event covers.  [default: leave it out]",
        ),
        click.option(
            "--seed", default=0, show_default=True, help="The seed of all that is random."
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.command()
@click.argument("dataset", type=_PATH)
@click.option("--output", "-o", required=True, type=_PATH, metavar="MODEL", help="The model file.")
@click.option("--target", required=True, metavar="NAME", help="The state to warn of.")
@_data_options
@click.option(
    "--channel",
    "channels",
    multiple=True,
    metavar="NAME",
    help="Use this channel.  [default: the brain channels that most recordings share]",
)
@click.option("--steps", default=600, show_default=True, help="Training steps of 128 windows.")
@click.option("--layers", default=4, show_default=True, help="Transformer layers, from 4 to 6.")
@click.option("--width", default=32, show_default=True, help="The length of its vectors.")
def train(dataset: Path, output: Path, target: str, **options: Any) -> int:
    """Validate a dataset, and train a model on its events' trial_type.

    Beside MODEL it writes MODEL.md, a card with the scores on held-out subjects. Damage or broken
    labels stop it, with exit code 1.
    """
    from bcidata.model import training

    return _learn(
        lambda: training.train(dataset, output, target, tell=click.echo, **options), output
    )


@click.command()
@click.argument("model", type=_PATH)
@click.argument("dataset", type=_PATH)
@click.option("--output", "-o", type=_PATH, help="The new model file.  [default: replace MODEL]")
@_data_options
@click.option("--steps", default=200, show_default=True, help="Training steps of 128 windows.")
def update(model: Path, dataset: Path, output: Path | None, **options: Any) -> int:
    """Train a model further on new labelled data, without its earlier data."""
    from bcidata.model import training

    return _learn(
        lambda: training.update(model, dataset, output, tell=click.echo, **options), output or model
    )


def _learn(work: Callable[[], "Model"], output: Path) -> int:
    from bcidata.model import card, storage
    from bcidata.model.dataset import DatasetRefused
    from bcidata.report.terminal import as_text

    try:
        trained = work()
    except DatasetRefused as refusal:
        click.echo(as_text(refusal.report, colour=True, columns=terminal_columns()))
        click.echo(f"bcidata: {refusal}", err=True)
        return 1
    for line in card.summary(trained):
        click.echo(printable(line))
    click.echo(printable(f"Wrote {output} and its card, {storage.card_path(output)}"))
    click.echo(card.NOTICE)
    return 0


@click.command()
@click.argument("model", type=_PATH)
@click.argument("recording", type=_PATH)
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the table to this .tsv file.",
)
@click.option("--target", metavar="NAME", help="The state to warn of.  [default: the model's]")
@recording_options
def predict(
    model: Path, recording: Path, output: Path | None, rate: float, unit: str, **options: Any
) -> int:
    """Decide on each 2 s of a recording, from no later sample.

    The table of states and alerts is the one that `bcidata evaluate warnings` reads.
    """
    from bcidata.curate.atomic import write_file
    from bcidata.dataset.reading import read
    from bcidata.model import card, prediction

    if output:
        require_table_output(output, prediction.COLUMNS)
    levels = Counter[int]()

    def counted() -> Iterator["Decision"]:
        for each in prediction.predict(model, read(recording, rate=rate, unit=unit), **options):
            levels[each.level] += 1
            yield each

    table = prediction.as_tsv(counted())
    if output:
        write_file(output, table.encode("utf-8"))
        total = levels.total()
        click.echo(printable(f"Wrote {total} decisions to {output}; alerts: {total - levels[0]}"))
    else:
        click.echo(table, nl=False)
    click.echo(card.NOTICE, err=not output)
    return 0


@click.group(
    "model",
    commands=[train, update, predict, simulate, serve, token, log],
    invoke_without_command=True,
)
@click.pass_context
def model_group(context: click.Context) -> None:
    """Train, run and serve the reference early-warning model of ZGCSC.

    It is research software, and drives no device. It needs an extra:
    pip install "bcidata[model]"
    """
    require_extra()
    if not context.invoked_subcommand:
        raise click.exceptions.NoArgsIsHelpError(context)
    if context.invoked_subcommand in (token.name, log.name):
        return  # they need no torch, which takes seconds to load
    import torch

    torch.set_num_threads(1)  # the tensors are small, and a second thread only waits
