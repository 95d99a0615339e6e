"""The event lists that MNE keeps beside a FIF file."""

import re
from pathlib import Path

from bcidata.formats.fif import FORMAT
from bcidata.formats.mne_bridge import quiet_mne
from bcidata.recording.recording import Recording
from bcidata.recording.types import Event


def find_events(path: Path) -> Path | None:
    whole = re.sub(r"\.fif(\.gz)?$", "", path.name)
    stems = (whole, re.sub(r"([-_]raw|_i?eeg)$", "", whole))
    beside = (path.with_name(stem + end) for stem in stems for end in FORMAT.event_files)
    return next((each for each in beside if each.is_file()), None)


def read_events(path: Path, recording: Recording) -> list[Event]:
    """MNE counts from the start of the acquisition, which may lie before the first sample."""
    with quiet_mne(FORMAT.name) as mne:
        events, first = mne.read_events(path).tolist(), 0
        if recording.format == FORMAT.name:
            raw = mne.io.read_raw_fif(
                recording.path, allow_maxshield="yes", on_split_missing="ignore"
            )
            first = int(raw.first_samp)
    rate = max(channel.rate for channel in recording.channels)
    return [Event((sample - first) / rate, 0.0, str(code)) for sample, _, code in events]
