"""Neuroscan's CNT."""

from bcidata.formats.base import Format, lazy

FORMAT = Format(
    name="Neuroscan CNT",
    suffixes=(".cnt",),
    open=lazy(__name__, "reader:open_source"),
    rank=6,
)
