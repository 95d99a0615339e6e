"""Nihon Kohden's EEG, with its 21E, PNT and LOG files."""

from pathlib import Path

from bcidata.formats.base import Format, lazy, starts_with

# BrainVision's samples have the same suffix, but no signature.
_SIGNED = starts_with(rb"(?:EEG|QI|DAE|JE)-\d{3}[ -~]{3,5}V\d\d\.\d\d")


def spellings(path: Path, suffix: str) -> tuple[Path, Path]:
    return path.with_suffix(suffix.upper()), path.with_suffix(suffix)


def _parts(path: Path) -> tuple[Path, ...]:
    try:
        if not _SIGNED(path):
            return ()
        names = {each.name for each in path.parent.iterdir()}
    except OSError:  # opening names the cause
        return ()
    others = (each for suffix in (".21e", ".pnt", ".log") for each in spellings(path, suffix))
    return (path, *(each for each in others if each.name in names))


FORMAT = Format(
    name="Nihon Kohden",
    suffixes=(".eeg",),
    open=lazy(__name__, "reader:open_source"),
    sniff=_SIGNED,
    parts=_parts,
    light=True,
    events_in_stored_samples=True,
)
