import warnings

import mne
import numpy as np
import pytest

import bcidata
from bcidata.errors import ReadError

LFS = b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n"


def by_mne(reader, path, **options):
    with warnings.catch_warnings(action="ignore"):
        return getattr(mne.io, f"read_raw_{reader}")(path, verbose="error", **options)


def signals(recording):
    return np.array([recording.signal(index) for index in range(len(recording.channels))])


def assert_like_mne(path, reader, volts=1e-6, **options):
    recording, raw = bcidata.read(path), by_mne(reader, path, **options)
    assert [channel.name for channel in recording.channels] == raw.ch_names
    assert recording.channels[0].rate == pytest.approx(raw.info["sfreq"])
    np.testing.assert_allclose(signals(recording) * volts, raw.get_data(), rtol=1e-6, atol=1e-15)
    events = [event for event in recording.events if event.origin == "annotation"]
    assert [event.label for event in events] == list(raw.annotations.description)
    onsets = raw.annotations.onset - raw.first_time
    assert [event.onset for event in events] == pytest.approx(onsets, abs=1e-6)
    return recording


def refusal(path):
    with pytest.raises(ReadError) as caught:
        bcidata.read(path)
    return caught.value.flaw


def flaws(path):
    return [quirk.flaw for quirk in bcidata.read(path).quirks]


def texts(recording):
    return {(field.meaning, field.text) for field in recording._source.header.texts}


def cut(path, size):
    path.write_bytes(path.read_bytes()[:size])


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))
