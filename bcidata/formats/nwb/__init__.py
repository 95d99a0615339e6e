"""NWB 2, read with h5py alone."""

from bcidata.formats.nwb.reader import open_source

__all__ = ["open_source"]
