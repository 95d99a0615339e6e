"""Samples as rows of text: the files of the OpenBCI GUI, and plain CSV."""

from bcidata.formats.base import Format, lazy, starts_with

FORMATS = (
    Format(
        name="OpenBCI",
        suffixes=(".txt", ".csv"),
        open=lazy(__name__, "openbci:open_source"),
        sniff=starts_with(rb"(?:\xef\xbb\xbf)?%OpenBCI Raw"),
        rank=22,
        self_contained=True,
        text_header=True,
    ),
    Format(
        name="CSV",
        suffixes=(".csv",),
        open=lazy(__name__, "plain:open_source"),
        sniff=lazy(__name__, "columns:holds_samples"),
        rank=23,
        self_contained=True,
        text_header=True,
        needs_rate=True,
    ),
)
