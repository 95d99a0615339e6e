"""BCI2000 data files, versions 1.0 and 1.1."""

from bcidata.formats.base import Format, lazy, starts_with

FORMAT = Format(
    name="BCI2000",
    suffixes=(".dat",),
    open=lazy(__name__, "reader:open_source"),
    sniff=starts_with(rb"BCI2000V=|HeaderLen="),
    rank=21,
    self_contained=True,
)
