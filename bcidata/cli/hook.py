"""`bcidata hook`."""

from pathlib import Path
from typing import Any

import click

from bcidata.cli.options import Delivery, deliver, report_options
from bcidata.cli.validate import check_options, protect_baseline
from bcidata.report.report import in_language
from bcidata.validation.interpreter import tune


@click.command()
@click.argument("roots", metavar="[ROOT]...", nargs=-1, type=click.Path(path_type=Path))
@check_options
@report_options
def hook(roots: tuple[Path, ...], baseline: Path | None, delivery: Delivery, **chosen: Any) -> int:
    """Check what is staged in git, and fail if it holds an error.

    Without ROOT, every dataset in the repository is found. `bcidata init` writes the config for
    pre-commit; in one that you have, add this under `repos`:

    \b
      - repo: local
        hooks:
          - {id: bcidata, name: bcidata, entry: bcidata hook, language: system,
             always_run: true, pass_filenames: false}
    """
    from concurrent.futures import ThreadPoolExecutor

    from bcidata.dataset.git import Index

    with ThreadPoolExecutor(1) as pool:  # git works while the rules are loaded
        index = pool.submit(Index, roots[0] if roots and roots[0].is_dir() else Path.cwd())
        tune()
    from bcidata.report.first_screen import as_brief
    from bcidata.validation.hook import Options, check_commit

    protect_baseline(baseline, delivery)
    if delivery.sign:
        raise click.UsageError("what is staged cannot be signed; use `bcidata validate --sign`")
    whole = bool(delivery.format or delivery.output or delivery.everything)
    options = Options(**chosen, details=whole)
    report, blocked = check_commit(index.result(), roots, options, baseline)
    if whole:
        deliver(report, delivery)
    else:
        click.echo(as_brief(in_language(report, delivery.lang), blocked))
    return int(blocked)
