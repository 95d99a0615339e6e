"""Blackrock's NSx, with the events of its NEV file."""

from pathlib import Path

from bcidata.formats.base import Format, lazy, starts_with


def event_files(path: Path) -> tuple[Path, Path]:
    return path.with_suffix(".nev"), path.with_suffix(".NEV")


def _parts(path: Path) -> tuple[Path, ...]:
    events = next(filter(Path.exists, event_files(path)), None)
    return (path, events) if events else ()


FORMAT = Format(
    name="Blackrock",
    suffixes=(".ns1", ".ns2", ".ns3", ".ns4", ".ns5", ".ns6"),
    open=lazy(__name__, "reader:open_source"),
    sniff=starts_with(rb"NEURALCD|BRSMPGRP"),
    parts=_parts,
)
