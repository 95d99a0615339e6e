"""BrainVision: a header, a marker file and a file of samples."""

from bcidata.formats.base import Format, lazy

# What the specification and the recorder write into every file.
_BOILERPLATE = (
    r"^\[(?:Common|Binary|ASCII|Channel|Marker)? ?(?:User )?Infos\]|^Codepage=|\bMk<|Infos:"
    r"|^(?:SamplingInterval|(?:Segment)?DataPoints)=[\d.]+"
    r"|Fields are delimited|some fields might"
    r"|<Date \(YYYYMMDDhhmmssu+\)>|A m p l i f i e r  S e t u p|S o f t w a r e  F i l t e r s"
    r"|Phys\. Chn\.|Series Res\.|Version:? +[\d.]+\d$|V\. [\d.]+\d$"
)

FORMAT = Format(
    name="BrainVision",
    suffixes=(".vhdr",),
    open=lazy(__name__, "reader:open_source"),
    rank=2,
    companions=(".eeg", ".vmrk"),
    sample_suffixes=(".eeg", ".dat"),
    light=True,
    text_header=True,
    text_start=("Brain Vision", "BrainVision"),
    boilerplate=_BOILERPLATE,
    events_in_stored_samples=True,
    bids_datatypes=("eeg", "ieeg"),
    copyable=lazy(__name__, "writer:copyable"),
    copy=lazy(__name__, "writer:copy"),
    anonymize=lazy(__name__, "anonymize:anonymize"),
    write=lazy(__name__, "writer:write"),
)
# The V-Amp's variant, which BIDS does not take.
V_AMP = Format(
    name="V-Amp",
    suffixes=(".ahdr",),
    open=FORMAT.open,
    rank=90,
    companions=(".eeg", ".amrk"),
    sample_suffixes=(".eeg",),
    light=True,
    text_header=True,
    events_in_stored_samples=True,
)
FORMATS = (FORMAT, V_AMP)
