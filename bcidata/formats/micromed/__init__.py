"""Micromed's TRC."""

from bcidata.formats.base import Format, lazy, starts_with

FORMAT = Format(
    name="Micromed",
    suffixes=(".trc", ".vwr"),
    open=lazy(__name__, "reader:open_source"),
    sniff=starts_with(rb"(?i).{0,8}MICROMED"),
    light=True,
    self_contained=True,
    events_in_stored_samples=True,
)
