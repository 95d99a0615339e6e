"""The command line: arguments in, exit code out.

A command is imported when it is asked for, and imports its work when it runs.
"""

import io
import sys
import warnings
from collections import UserDict
from collections.abc import Sequence
from pkgutil import resolve_name
from typing import Any

import click

from bcidata.cli.help import HELP_OPTIONS, help_in_other_language
from bcidata.errors import Error
from bcidata.messages import printable
from bcidata.report.translation import explained
from bcidata.version import __version__

_COULD_NOT_RUN, _INTERRUPTED = 2, 130
_COMMANDS = {  # each as `module:function` in this package
    "validate": "validate:validate",
    "info": "info:info",
    "list": "info:list_recordings",
    "rules": "info:rules",
    "init": "init:init",
    "convert": "convert:convert",
    "anonymize": "anonymize:anonymize",
    "review": "review:review",
    "fix": "fix:fix",
    "mark": "mark:mark",
    "align": "align:align",
    "retime": "retime:retime",
    "withdraw": "withdraw:withdraw",
    "seal": "seal:seal",
    "verify": "seal:verify",
    "diff": "seal:diff",
    "datasheet": "datasheet:datasheet",
    "evaluate": "evaluate:evaluate",
    "replay": "evaluate:replay",
    "model": "model:model_group",
    "hook": "hook:hook",
    "example": "example:example",
}


class _Commands(UserDict[str, Any]):
    def __init__(self) -> None:
        super().__init__(_COMMANDS)

    def __getitem__(self, name: str) -> Any:
        return resolve_name(f"{__name__}.{self.data[name]}")


def _show_version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not context.resilient_parsing:
        from bcidata.compiled import OBSTACLE

        click.echo(f"bcidata, version {__version__}")  # all that a script reads
        state = f"not in use ({OBSTACLE})" if OBSTACLE else "in use"
        click.echo(f"compiled loops: {state}", err=True)
        context.exit()


@click.group(
    commands=_Commands(),
    context_settings={"help_option_names": list(HELP_OPTIONS), "max_content_width": 100},
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
def bcidata() -> None:
    """Curate and validate brain-computer-interface datasets in BIDS.

    Exit codes: 0 no errors, 1 errors found, 2 could not run.

    中文帮助：bcidata --help --lang zh
    """


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy code page lacks µ, Ω or Chinese
            stream.reconfigure(errors="backslashreplace")
    if page := help_in_other_language(bcidata, sys.argv[1:] if arguments is None else arguments):
        click.echo(page)
        return 0
    chosen = {"lang": "en"}
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda warning, *_, **__: _tell(warning, chosen["lang"])
            code: int | None = bcidata.main(arguments, "bcidata", standalone_mode=False, obj=chosen)
    except click.ClickException as error:
        error.show()
        return _COULD_NOT_RUN
    except click.Abort:
        return _INTERRUPTED
    except (Error, OSError) as error:
        _tell(error, chosen["lang"])
        return _COULD_NOT_RUN
    return code or 0


def _tell(problem: Exception, lang: str) -> None:
    lines = map(printable, explained(problem, lang).split("\n"))
    click.echo("bcidata: " + "\n".join(lines), err=True)
