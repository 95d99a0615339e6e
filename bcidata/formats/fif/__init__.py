"""FIF, the format of MNE, which also keeps events, epochs and models in it."""

from bcidata.formats.base import Format, lazy

FORMAT = Format(
    name="FIF",
    suffixes=(".fif", ".fif.gz"),
    open=lazy(__name__, "reader:open_source"),
    rank=4,
    event_files=("-eve.fif", "_eve.fif"),
    not_recordings=r"[-_](eve|annot|epo|ave|cov|ica|proj|trans|fwd|inv|src|bem|dig)\.fif",
    find_events=lazy(__name__, "events:find_events"),
    read_events=lazy(__name__, "events:read_events"),
)
