"""XDF, as LabRecorder writes the streams of the Lab Streaming Layer."""

from bcidata.formats.base import Format, lazy

FORMAT = Format(
    name="XDF",
    suffixes=(".xdf",),
    open=lazy(__name__, "reader:open_source"),
    extra="bcidata[formats]",
    rank=20,
    self_contained=True,
    has_series=True,
)
