import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcidata.recording.channels import distinct, kind_of
from bcidata.recording.types import Kind

LABELS = {
    Kind.EEG: ["EEG Fp1-Ref", "Fc5.", "T10.", "CZ", "AFF1h", "Fp1-F7", "C3-M2", "A1-T3", "POL Pz"],
    Kind.ECOG: ["ECOG_RIGHT_0"],
    Kind.SEEG: ["SEEG A1"],
    Kind.EOG: ["EOG horizontal", "VEOG", "HEOL", "LOC-A2", "E1-M2"],
    Kind.ECG: ["ECG", "EEG EKG1-Ref", "POL EKG2"],
    Kind.EMG: ["EMG submental", "Chin1"],
    Kind.TRIGGER: ["Status", "Trigger", "TRIG", "STI 014", "DIG DTRIG"],
    Kind.PHOTODIODE: ["Photodiode", "photo_sensor", "PD"],
    Kind.AUDIO: ["Audio L", "MIC"],
    Kind.MISC: ["Resp oro-nasal", "SpO2", "Temp rectal", "ACC_X"],
    Kind.UNKNOWN: [
        "POL E",
        "POL $A1",
        "A1",
        "C14",
        "LOC3",
        "PD1",
        "Temp1",
        "EXG1",
        "sine 8 Hz",
        "",
    ],
}


@pytest.mark.parametrize(
    ("label", "kind"), [(label, kind) for kind, labels in LABELS.items() for label in labels]
)
def test_a_label_tells_the_kind(label, kind):
    assert kind_of(label, "uV") is kind


def test_unit_and_transducer_tell_what_the_label_does_not():
    assert kind_of("X1", "%") is Kind.MISC
    assert kind_of("C3", "uV", "subdural grid") is Kind.ECOG
    assert kind_of("EXG1", "uV", "Active Electrode") is Kind.UNKNOWN


def test_a_new_name_never_takes_one_that_the_file_uses():
    assert distinct(["Cz", "Cz", "", "Cz#2"]) == ["Cz", "Cz#3", "#3", "Cz#2"]


@given(st.lists(st.sampled_from(["", " ", "a", "a#2", "a#3", "#1", "#2"])))
def test_names_are_distinct_and_never_blank(labels):
    assert len({name for name in distinct(labels) if name.strip()}) == len(labels)
