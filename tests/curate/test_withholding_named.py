"""The roster and headers outweigh a review, and the source's codes stay out of a release."""

import json

import edfio
import numpy as np
import pytest
from eeglabio.raw import export_set

import bcidata
from bcidata import Action, Decision
from bcidata.cli import main
from bcidata.curate.anonymize.key import open_key
from bcidata.curate.withheld import WithheldTexts
from bcidata.measure.identifiers.subject_codes import other_subject_codes
from bcidata.measure.vocabulary import is_known
from tests.curate.test_withholding import STEM, privacy_faults, put, write_tight_edf

REST = {"subject": "01", "task": "rest"}


def labels_in(path):
    return [each.text for each in edfio.read_edf(path).annotations]


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("command", ["anonymize", "convert"])
def test_the_roster_and_the_header_overrule_decisions(tmp_path, capsys, command, keep):
    store = WithheldTexts(open_key(key := tmp_path / "keys/key.json", []))
    for text in ("Adeyemi turns", "平静", "Quillo"):
        store.decide(text, Decision(Action.KEEP))
    store.decide("Adeyemi up", Decision(Action.REPLACE, "stands up"))
    store.decide("Zorvan", Decision(Action.REPLACE, "ask Adeyemi"))
    store.save()
    texts = ["Adeyemi turns", "平静", "Zorvan", "Quillo", "Adeyemi up"]
    edf = edfio.read_edf(write_tight_edf(tmp_path / "a.edf", texts))
    edf.patient = edfio.Patient(name="Folake_Adeyemi")
    edf.write(source := tmp_path / "b.edf")
    put(roster := tmp_path / "roster.tsv", "name\n平静\n")
    flags = [f"--key={key}", f"--roster={roster}", *["--keep-unreviewed"] * keep]
    flags += ["--subject=01", "--task=rest"] * (command == "convert")
    assert main([command, str(source), str(out := tmp_path / "out"), *flags]) == 0
    assert "names the text: 3." in capsys.readouterr().out
    masked = ["X turns", "X"] if keep else list(map(store.token, texts[:2]))
    assert labels_in(next(out.rglob("*.edf"))) == [
        *masked,
        store.token("Zorvan"),
        "Quillo",
        "stands up",
    ]


def test_a_review_remembers_what_the_roster_named(tmp_path):
    edf = write_tight_edf(tmp_path / "a.edf", ["call MRN 55019283", "平静", "Quillo"])
    put(roster := tmp_path / "roster.tsv", "name\n平静\n")
    out, key = tmp_path / "out", tmp_path / "keys/key.json"
    bcidata.convert(edf, out, key=key, roster=roster, **REST)
    first, *others = bcidata.review(out, key=key).items
    assert (first.text, first.warning) == ("平静", "the roster or a header names it: name")
    assert [each.named for each in others] == [False, False]
    (warning,) = bcidata.review(out, {first.id: Decision(Action.KEEP)}, key=key).warnings
    assert "though the roster or a header names it" in warning
    # A store from before this was recorded still opens.
    stored = json.loads((path := next(key.parent.glob("withheld-*.json"))).read_bytes())
    del stored["named"]
    put(path, stored)
    assert len(bcidata.review(out, key=key).items) == 2


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("CELL mffkey_subj: K4", ["K4"]),
        ('{"mffkey_subj": 88, "cel": 2}', ["88"]),
        ("pid=12; SubjectID: AB", ["12", "AB"]),
        ("patient P23 awake", ["P23"]),
        ("subject_9", ["9"]),
        ("被试编号：12", ["12"]),
        ("subj: 7", []),
        ("Subject: sub-07", []),
        ("patient: 3 jerks", []),
        ("patient 2nd seizure", []),
        ("patient N2 sleep", []),
        ("patient SpO2 95", []),
        ("患者 3次发作", []),
        ("rapid 3", []),
    ],
)
def test_codes_after_a_key_for_the_subject(text, codes):
    assert [text[a:b] for a, b in other_subject_codes(text, ["sub-07"])] == codes


def test_only_the_releases_own_label_stays_in_a_note(tmp_path):
    edf = write_tight_edf(tmp_path / "a.edf", ["subj: 01", "subj: 88"])
    bcidata.convert(edf, source := tmp_path / "source", anonymize=False, **REST)
    assert "privacy.unreviewed" in privacy_faults(source)
    bcidata.anonymize(source, tmp_path / "copy")
    bcidata.convert(edf, tmp_path / "converted", **REST)
    for out in (tmp_path / "copy", tmp_path / "converted"):
        own, other = labels_in(out / f"{STEM}eeg.edf")
        assert (own, other[:3], privacy_faults(out)) == ("subj: 01", "txt", [])


def test_matlab_7_3_is_transcoded_by_default(tmp_path):
    values = np.sin(np.arange(400.0)).reshape(2, -1)
    export_set(str(tmp_path / "a.set"), values * 1e-6, 100, ["Cz", "Pz"], fmt="v7.3")
    bcidata.convert(tmp_path / "a.set", tmp_path / "out", **REST)
    samples = np.fromfile(tmp_path / f"out/{STEM}eeg.eeg", "<f4").reshape(-1, 2).T
    np.testing.assert_allclose(samples, values, atol=1e-6)


def test_terms_of_amplifiers_stimuli_and_wards_are_known():
    harmless = ["BIP21", "AUX30", "VEOGR", "HEOGL", "house_003.bmp", "tone.wav", "orthogonally"]
    harmless += ["张口呼吸", "电极已重新安放", "马达伪差", "electrodermal activity"]
    assert [each for each in harmless if not is_known(each)] == []
    assert not any(map(is_known, ["马达", "BIP482917", "Okonkwo.bmp"]))
