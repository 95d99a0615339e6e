"""`bcidata anonymize`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

import bcidata
from bcidata.cli.options import roster_option
from bcidata.messages import Text, listing, printable, say

if TYPE_CHECKING:
    from bcidata.curate.anonymize import AnonymizeResult


@click.command()
@click.argument("source", type=click.Path(path_type=Path))
@click.argument("dest", type=click.Path(path_type=Path))
@click.option(
    "--key",
    type=click.Path(path_type=Path),
    help="The secret behind pseudonyms and date offsets; made if missing. [default: your own]",
)
@roster_option
@click.option(
    "--keep-unreviewed", is_flag=True, help="Keep text that is neither known nor approved."
)
def anonymize(
    source: Path, dest: Path, key: Path | None, roster: Path | None, keep_unreviewed: bool
) -> int:
    """Make a copy to share of a recording, a folder or a dataset.

    Headers are rebuilt, text and names are scrubbed, and dates move. Samples stay as they are.
    What cannot be cleaned is left out and listed. SOURCE is never changed.
    """
    from bcidata.curate.anonymize.withholder import overruled_note, review_note

    done = bcidata.anonymize(source, dest, key=key, roster=roster, keep_unreviewed=keep_unreviewed)
    count, folder = len(done.written), str(done.folder)
    lines = [say("Files written to {folder}: {count}", folder=folder, count=count)]
    if done.sealed:
        lines.append(say("The copy has a seal of its own."))
    for path, lost in done.transcoded.items():
        lines.append(say("Transcoded to BrainVision: {path}", path=path))
        lines += (say("  without {what}", what=what) for what in lost)
    if done.left_out:
        lines.append(say("Left out:"))
        lines += _reasons(done.left_out)
    if done.dropped:
        lines.append(say("Columns and keys that were dropped or emptied:"))
        lines += _dropped_lines(done.dropped)
    if done.unsearched:
        lines.append(
            say(
                "Stimuli copied as they are; look through them: {count}", count=len(done.unsearched)
            )
        )
    if done.withheld:
        copy = done.folder if source.is_dir() else dest
        lines.append(review_note(done.withheld, copy, done.key))
    lines += [overruled_note(done.overruled)] if done.overruled else []
    if done.key_is_new:
        lines.append(
            say("A new key is at {path}. Back it up, and never share it.", path=str(done.key))
        )
    else:
        lines.append(say("Key: {path}", path=str(done.key)))
    click.echo("\n".join(map(printable, (*lines, *_loss_lines(done)))))
    return 1 if done.failed or done.seal_faults else 0


def _loss_lines(done: "AnonymizeResult") -> Iterator[Text]:
    if done.damaged:
        yield say("Damaged in the source, and so in the copy:")
        yield from _reasons(done.damaged)
    if done.seal_faults:
        yield say("The source fails its own seal, so the copy has none:")
        yield from _reasons(done.seal_faults)
    stimuli = sum(path.startswith("stimuli/") for path in set(done.failed) - set(done.unread))
    if recordings := len(done.failed) - len(done.unread) - stimuli:
        yield say("Recordings that could not be copied: {count}", count=recordings)
    if stimuli:
        yield say("Stimuli that could not be copied: {count}", count=stimuli)
    if done.unread:
        yield say("Other files and folders that could not be read: {count}", count=len(done.unread))


def _reasons(reasons: dict[str, str]) -> Iterator[Text]:
    return (say("  {path}: {why}", path=path, why=why) for path, why in reasons.items())


def _dropped_lines(dropped: dict[str, tuple[str, ...]]) -> Iterator[Text]:
    """Files that lose the same names share a line."""
    files: dict[tuple[str, ...], list[str]] = {}
    for path, names in dropped.items():
        files.setdefault(names, []).append(path)
    for names, paths in files.items():
        yield say("  {path}: {why}", path=listing(paths, 1), why=", ".join(names))
