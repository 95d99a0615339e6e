import numpy as np
import pyedflib
import pytest
from scipy.signal import periodogram

import bcidata
from bcidata.cli import main
from bcidata.curate import example as writer
from bcidata.curate.example.design import PATIENTS, monitoring_of
from bcidata.curate.example.signals import brain
from tests.datasets import read_rows

STEM = "sub-01/eeg/sub-01_task-monitoring"


@pytest.fixture(scope="module")
def seizures(tmp_path_factory):
    """The example with only its first subject, since each costs a second to write and check."""
    root = tmp_path_factory.mktemp("seizures")
    table = {name: column[:1] for name, column in writer.seizure_metadata.PARTICIPANTS.items()}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writer, "PATIENTS", ["sub-01"])
        patch.setattr(writer.seizure_metadata, "PARTICIPANTS", table)
        assert main(["example", str(root), "--seizures"]) == 0
    return root


def test_it_passes_its_own_profile_and_says_that_it_is_synthetic(seizures):
    options = ["--require", "bids,sound,safe,standard", "--no-cache", "--jobs", "1"]
    assert main(["validate", str(seizures), *options]) == 0
    assert "shows nothing about real seizures" in (seizures / "README").read_text("utf-8")


@pytest.mark.parametrize("subject", [f"sub-0{number}" for number in range(1, 6)])
def test_the_labels_cover_the_time_with_seizures_far_apart(subject):
    events = monitoring_of(subject).events
    assert subject in PATIENTS
    assert [event.onset + event.duration for event in events] == [
        *(event.onset for event in events[1:]),
        360,
    ]
    assert events[0].onset == 0
    assert [event.label for event in events] in (
        ["normal", "seizure"] * count + ["normal"] for count in (3, 4)
    )
    assert all(10 <= event.duration <= 16 for event in events[1::2])
    assert all(event.duration >= 70 for event in events[2:-1:2])


def test_theta_grows_before_each_seizure_at_the_focus(seizures):
    with pyedflib.EdfReader(str(seizures / f"{STEM}_eeg.edf")) as edf:
        assert list(edf.getSampleFrequencies()) == [250] * 21
        focus, far = (edf.readSignal(edf.getSignalLabels().index(name)) for name in ("T7", "T8"))
        stored = edf.readSignal(0, digital=True)
    assert np.array_equal(stored, brain(monitoring_of("sub-01"))[0])  # it is seeded
    rows = read_rows(seizures / f"{STEM}_events.tsv")
    onsets = [int(row["sample"]) for row in rows if row["trial_type"] == "seizure"]
    assert len(onsets) >= 3
    for onset in onsets:
        windows = [focus[onset - 250 * before :][:500] for before in (12, 6, 2)]
        hertz, density = periodogram(windows, 250)
        rest, early, late = density[:, (hertz >= 5) & (hertz <= 7)].sum(axis=1)
        assert 5 * rest < early < late / 1.5
        during = slice(onset + 250, onset + 2250)
        assert focus[during].std() > max(1.5 * far[during].std(), 2.5 * windows[0].std())
    assert np.abs(focus).max() < 500  # the range of ZGCSC's amplitude indices


def test_it_has_no_faulty_form(tmp_path):
    with pytest.raises(bcidata.UsageError, match="one of the two"):
        bcidata.example(tmp_path, faulty=True, seizures=True)
    assert not list(tmp_path.iterdir())
