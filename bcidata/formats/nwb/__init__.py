"""NWB 2, read with h5py alone."""

from bcidata.formats.base import Format, lazy

FORMAT = Format(
    name="NWB",
    suffixes=(".nwb",),
    open=lazy(__name__, "reader:open_source"),
    rank=1,
    native_code=True,
    has_spikes=True,
    has_series=True,
    sample_timestamps=True,
    bids_datatypes=("ieeg",),
    read_by_mne_bids=False,
    axes="+x posterior, +y inferior, +z right",
    anonymize=lazy(__name__, "anonymize:anonymize"),
    damage=lazy(__name__, "hdf5:damage"),
)
