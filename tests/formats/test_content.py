"""What a file holds besides samples is given by its reader, or listed by name."""

import struct

import mne
import numpy as np
import pytest

import bcidata
from bcidata.formats import split_parts
from tests.formats import test_brainvision as brainvision
from tests.formats import test_eeglab as eeglab
from tests.formats import test_fif as fif
from tests.formats import test_gdf as gdf
from tests.formats.edf_builder import write_edf
from tests.formats.helpers import by_mne, edit, refusal


def header(path):
    return bcidata.read(path)._source.header


def listed(path):
    return {each.what: each.names for each in header(path).other_content}


def structs(**columns):
    return np.array(list(zip(*columns.values(), strict=True)), [(key, object) for key in columns])


def test_fif(tmp_path):
    info = mne.create_info(["Cz", "Pz", "belt"], 100, ["eeg", "eeg", "resp"])
    raw = mne.io.RawArray(np.zeros((3, 300)), info, verbose="error")
    raw.set_montage("easycap-M1").set_eeg_reference(projection=True, verbose="error")
    raw.info.update(bads=["Pz"], line_freq=50, proj_name="sleep")
    raw.set_annotations(mne.Annotations(1, 0, "pop", ch_names=[["Cz"]], extras=[{"by": "Han"}]))
    raw.save(path := tmp_path / "a_raw.fif", verbose="error")
    found, [event] = header(path), bcidata.read(path).events
    assert [(c.bad, c.bids_type) for c in found.channels][1:] == [(True, None), (False, "RESP")]
    assert (found.line_frequency, found.coordinate_system) == (50, "CapTrak")
    assert (event.channels, event.extras) == (("Cz",), (("by", "Han"),))
    assert "Han" in [each.text for each in found.texts]
    assert listed(path) == {
        "projectors": ("Average EEG reference",),
        "digitised points": ("fiducials",),
        "header fields": ("proj_name",),
    }


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_the_parts_of_a_fif_are_known_by_their_links(tmp_path, naming):
    fif.write(tmp_path / "run_eeg.fif", 120_000, split_size="2MB", split_naming=naming)
    first, second = sorted(tmp_path.iterdir(), key=lambda path: (len(path.name), path.name))
    assert split_parts(first) == split_parts(second) == (first, second)
    fif.write(tmp_path / "short_raw.fif").replace(first)
    assert split_parts(second) == ()


def test_edf_annotations_on_channels(tmp_path):
    texts = ["pop@@Cz", "mail@@home"]
    path = write_edf(tmp_path / "a.edf", events=[(0.5, text) for text in texts])
    events, notes = bcidata.read(path).events, by_mne("edf", path).annotations
    assert {(e.label, e.channels) for e in events} == set(
        zip(notes.description, notes.ch_names, strict=True)
    )
    assert events[0].written == ((0, "pop@@Cz"),)


def test_gdf_event_names_channels_and_breaks(tmp_path):
    path = gdf.write(tmp_path, tags=b"\x01\x09\0\0go\0stop\0\0\x09\x01\0\0x")
    assert bcidata.read(path).events[0].extras == (("event_name", "cue left hand"),)
    edit(path, struct.pack("<4H", 769, 770, 0, 0), struct.pack("<4H", 2, 0x7FFE, 2, 0))
    recording = bcidata.read(path)
    event = recording.events[0]
    assert (event.label, event.channels, event.extras) == ("2", ("Pz",), (("event_name", "stop"),))
    assert [each.onset for each in recording.segments] == [0, 2]
    assert "tag 9" in listed(path)["header fields"]


@pytest.mark.parametrize("nested", [False, True])
def test_eeglab_fields(tmp_path, nested):
    events = structs(
        type=[3.0, -99.0],
        latency=[11.0, 300.5],
        duration=[0.0, 250.0],
        channel=[2.0, 0.0],
        hand=["left", ""],
        gaze=[np.arange(3.0), np.empty(0)],
    )
    more = {"icaweights": np.eye(2), "icasphere": np.empty(0), "reject": {"manual": np.empty(0)}}
    path = eeglab.write(tmp_path, nested=nested, event=events, **more)
    recording = bcidata.read(path)
    cue, cut = recording.events
    assert (cue.channels, cue.extras) == (("X1",), (("hand", "left"),))
    assert (cut.duration, cut.extras) == (0, (("removed_seconds", "2.5"),))
    assert [each.onset for each in recording.segments] == [0, 3]
    assert listed(path) == {
        "ICA decomposition": ("icaweights",),
        "header fields": ("subject", "etc"),
        "event fields": ("gaze",),
    }


@pytest.mark.parametrize(
    ("nose", "right", "front"), [("+X", -30, 80), ("+Y", 80, 30), ("-X", 30, -80), ("-Y", -80, -30)]
)
def test_eeglab_nose_direction(tmp_path, nose, right, front):
    path = eeglab.write(tmp_path, chaninfo={"nosedir": nose})
    assert bcidata.read(path).electrodes[1].position == (right, front, 0)


def test_several_eeglab_datasets_are_not_taken_for_one(tmp_path):
    one = {"nbchan": 2.0, "pnts": 600.0, "srate": 100.0, "data": eeglab.VALUES}
    path = tmp_path / "a.set"
    eeglab.savemat(path, {"ALLEEG": one}, appendmat=False)
    np.testing.assert_array_equal(bcidata.read(path).signal(1), eeglab.VALUES[1])
    two = structs(**{key: [value] * 2 for key, value in one.items()})
    eeglab.savemat(path, {"ALLEEG": two}, appendmat=False)
    assert refusal(path) == "unsupported"


def test_brainvision_marker_channels_and_other_sections(tmp_path):
    more = "[User Infos]\nProp1=int,Runs,3\n"
    path = brainvision.write(tmp_path, more=more, markers="Mk3=Bad Interval,,201,50,2\n")
    assert [each.channels for each in bcidata.read(path).events] == [(), ("Pz",)]
    assert listed(path) == {"header fields": ("[user infos]",)}
