"""GDF 1 and 2."""

from bcidata.formats.base import Format, lazy

FORMAT = Format(
    name="GDF",
    suffixes=(".gdf",),
    open=lazy(__name__, "reader:open_source"),
    rank=5,
    self_contained=True,
    whole_records=True,
)
