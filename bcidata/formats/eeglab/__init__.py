"""EEGLAB: a MATLAB file, with the samples in it or beside it."""

from bcidata.formats.base import Format, lazy

FORMAT = Format(
    name="EEGLAB",
    suffixes=(".set",),
    open=lazy(__name__, "reader:open_source"),
    rank=3,
    companions=(".fdt",),
    sample_suffixes=(".fdt",),
    native_code=True,
    bids_datatypes=("eeg", "ieeg"),
    copyable=lazy("bcidata.formats", "source:copyable"),
    anonymize=lazy(__name__, "anonymize:anonymize"),
    cleanable=lazy(__name__, "anonymize:is_cleanable"),
)
