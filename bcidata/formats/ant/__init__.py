"""ANT Neuro's CNT, which shares its suffix with Neuroscan's."""

from bcidata.formats.base import Format, lazy, starts_with

FORMAT = Format(
    name="ANT CNT",
    suffixes=(".cnt",),
    open=lazy(__name__, "reader:open_source"),
    sniff=starts_with(rb"RIFF|RF64"),
    rank=6,
    native_code=True,
)
