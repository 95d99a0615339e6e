"""`bcidata review`."""

import sys
from collections.abc import Sequence
from pathlib import Path

import click

import bcidata
from bcidata.messages import say

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("root", type=click.Path(path_type=Path))
@click.option("--key", type=_FILE, help="The key that the texts were withheld under.")
@click.option("--table", type=_FILE, help="Write the list to this new .xlsx, .csv or .tsv file.")
@click.option("--apply", "filled", type=_FILE, help="Apply the decisions in this table.")
@click.option("--dropped", is_flag=True, help="Also list the texts that were dropped before.")
def review(
    root: Path, key: Path | None, table: Path | None, filled: Path | None, dropped: bool
) -> int:
    """Keep, replace or drop each text that nobody has reviewed.

    In a terminal it asks about each. Piped, it prints the list and changes nothing. It shows
    withheld texts in clear.
    """
    result = bcidata.review(root, filled, key=key, table=table, dropped=dropped)
    if result.items and not (table or filled) and _in_terminal():
        decisions = _ask(result.items)
        if not decisions or not click.confirm(
            say("Apply the decisions ({count})?", count=len(decisions)), default=True
        ):
            click.echo(say("Nothing was changed."))
            return 0
        result = bcidata.review(root, decisions, key=key)
    click.echo(result)
    return 0


def _in_terminal() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()


def _ask(items: Sequence["bcidata.ReviewItem"]) -> dict[str, "bcidata.Decision"]:
    decisions = {}
    for number, item in enumerate(items, 1):
        click.echo(f"\n[{number}/{len(items)}] {item}")
        if item.kind == "file":
            question, answers = say("[k]eep, [s]kip or [q]uit"), "ksq"
        else:
            question, answers = say("[k]eep, [r]eplace, [d]rop, [s]kip or [q]uit"), "krdsq"
        choice = click.Choice(list(answers), case_sensitive=False)
        answer = click.prompt(question, "s", type=choice, show_choices=False)
        if answer == "q":
            break
        if answer == "r":
            decisions[item.id] = bcidata.Decision(bcidata.Action.REPLACE, _replacement())
        elif answer == "d":
            decisions[item.id] = bcidata.Decision(bcidata.Action.DROP)
        elif answer == "k" and (
            not item.identifiers
            or click.confirm(say("WARNING: this would release an identifier. Keep it?"))
        ):
            decisions[item.id] = bcidata.Decision(bcidata.Action.KEEP)
    return decisions


def _replacement() -> str:
    text = ""
    while not text or not text.isprintable():
        text = " ".join(click.prompt(say("Replace it with")).split())
    return text
