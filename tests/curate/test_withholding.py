"""Deny by default: text that is neither known nor approved becomes a token."""

import json

import edfio
import h5py
import mne
import numpy as np
import pytest

import bcidata
from bcidata.cli import main
from bcidata.curate.anonymize.key import open_key
from bcidata.curate.withheld import Action, Decision, WithheldTexts
from bcidata.dataset.approvals import APPROVALS, TOKEN, Approvals, is_token
from tests.curate.converting import by_mne, contents, load, raw_file, token_of
from tests.datasets import check, read_rows
from tests.formats.nwb_builder import write_nwb

STEM = "sub-01/eeg/sub-01_task-rest_"
LABELS = ["Ngozi", "Björk", "eyes closed", "Ngozi"]


def put(path, content):
    path.write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")


def write_tight_edf(path, labels, channels=("Cz",)):
    """edfio leaves no spare byte in the annotations, so that a longer token cannot fit."""
    wave = np.sin(np.arange(500.0))
    signals = [edfio.EdfSignal(wave + n, 100, label=name) for n, name in enumerate(channels)]
    marks = [edfio.EdfAnnotation(n + 0.5, None, label) for n, label in enumerate(labels)]
    edfio.Edf(signals, annotations=marks).write(path)
    return path


def privacy_faults(root):
    return [f.rule for f in check(root, "privacy", profile="bids").findings]


def everything(root):
    return b"".join(name.encode() + content for name, (content, _) in contents(root).items())


@pytest.fixture
def source(tmp_path):
    """A dataset with `LABELS` in its recording, its events table and their dictionary."""
    edf = write_tight_edf(tmp_path / "a.edf", LABELS, ("Cz", "Zorvan", "Quillo"))
    bcidata.convert(edf, tmp_path / "source", subject="01", task="rest", anonymize=False)
    return tmp_path / "source"


def release(command, source, out, **options):
    if command == "anonymize":
        return bcidata.anonymize(source, out, **options)
    return bcidata.convert(source / f"{STEM}eeg.edf", out, subject="01", task="rest", **options)


@pytest.mark.parametrize("command", ["anonymize", "convert"])
def test_a_text_has_one_token_in_the_recording_its_tables_and_their_levels(source, command):
    done = release(command, source, out := source.with_name("out"))
    wanted = [each if each == "eyes closed" else token_of(each) for each in LABELS]
    old, new = (edfio.read_edf(root / f"{STEM}eeg.edf") for root in (source, out))
    assert [(a.onset, a.text) for a in new.annotations] == [
        (n + 0.5, text) for n, text in enumerate(wanted)
    ]
    assert [row["trial_type"] for row in read_rows(out / f"{STEM}events.tsv")] == wanted
    assert set(load(out / "task-rest_events.json")["value"]["Levels"]) == set(wanted)
    names = ["Cz", token_of("Zorvan"), token_of("Quillo")]
    assert [row["name"] for row in read_rows(out / f"{STEM}channels.tsv")] == [*new.labels] == names
    assert np.array_equal([s.digital for s in old.signals], [s.digital for s in new.signals])
    assert not [name for name in (b"Ngozi", b"Zorvan") if name in everything(out)]
    assert WithheldTexts(open_key(None, [])).original(wanted[1]) == "Björk"
    assert (done.withheld, privacy_faults(out)) == (4, [])


@pytest.mark.parametrize("command", ["anonymize", "convert"])
def test_decisions_and_the_sources_approvals_are_applied(source, tmp_path, command):
    store = WithheldTexts(open_key(key := tmp_path / "key.json", []))
    store.decide("Ngozi", Decision(Action.REPLACE, "visitor Qx"))
    store.decide("Björk", Decision(Action.KEEP))
    store.decide("Zorvan", Decision(Action.DROP))
    store.save()
    (source / APPROVALS).write_bytes(Approvals().adding(["Quillo", "unused"]).as_json())
    release(command, source, out := tmp_path / "out", key=key)
    new = edfio.read_edf(out / f"{STEM}eeg.edf")
    assert [a.text for a in new.annotations][:2] == ["visitor Qx", "Björk"]
    assert new.labels == ("Cz", store.token("Zorvan"), "Quillo")
    assert not privacy_faults(out)
    assert not Approvals.read(out).approves("unused")


def test_the_terminal_says_how_to_review_and_the_flag_keeps_the_text(source, tmp_path, capsys):
    assert main(["anonymize", str(source), str(tmp_path / "out")]) == 0
    assert "Texts withheld: 4. To get them back, run: bcidata review" in capsys.readouterr().out
    assert main(["anonymize", str(source), str(tmp_path / "kept"), "--keep-unreviewed"]) == 0
    assert "withheld" not in capsys.readouterr().out
    assert [e.label for e in bcidata.read(tmp_path / "kept" / f"{STEM}eeg.edf").events] == LABELS
    assert "privacy.unreviewed" in privacy_faults(tmp_path / "kept")


def test_prose_loses_its_doubtful_span_and_credits_stay(source):
    put(source / "README", "The task was run in a quiet room with Ngozi, and the eyes closed.\n")
    put(source / "CHANGES", "1.0.0 2024-01-05\n  - First release.\n")
    put(source / "dataset_description.json", {"Name": "Rest", "Authors": ["Ama Owusu-Darko"]})
    put(source / "eeg.json", {"Quillo": "Ngozi", "chart": 55102837, "Instructions": "rest"})
    bcidata.anonymize(source, out := source.with_name("out"))
    assert (out / "README").read_text("utf-8") == (
        f"The task was run in a quiet room with {token_of('Ngozi')}, and the eyes closed.\n"
    )
    for name in ("CHANGES", "dataset_description.json"):
        assert (out / name).read_bytes() == (source / name).read_bytes()
    assert load(out / "eeg.json") == {
        token_of("Quillo"): token_of("Ngozi"),
        "chart": token_of("55102837"),
        "Instructions": "rest",
    }
    assert not privacy_faults(out)


def test_a_column_of_the_participants_is_kept_from_a_list_or_by_approval(source):
    put(source / "participants.tsv", "participant_id\tage\tdistrict\tscore\nsub-01\t30\t417\t12\n")
    put(source / "participants.json", {"district": {"Levels": {"417": "left"}}})
    (source / APPROVALS).write_bytes(Approvals().adding(["score"]).as_json())
    bcidata.anonymize(source, out := source.with_name("out"))
    heading, cell = token_of("district"), token_of("417")
    assert read_rows(out / "participants.tsv") == [
        {"participant_id": "sub-01", "age": "30", heading: cell, "score": "12"}
    ]
    assert load(out / "participants.json") == {heading: {"Levels": {cell: "left"}}}


def test_arguments_are_approved_and_a_label_of_the_source_is_withheld(tmp_path):
    edf, root = raw_file(tmp_path / "a.edf", events=[(1, "1")]), tmp_path / "root"
    given = {"subject": "01", "task": "zorvan", "model": "Quillo 8", "event_names": "1=blorp"}
    assert bcidata.convert(edf, root, **given).withheld == 0
    assert not privacy_faults(root)
    assert bcidata.anonymize(root, tmp_path / "again").withheld == 0
    (root / APPROVALS).unlink()
    written = bcidata.anonymize(root, tmp_path / "out").written
    assert f"sub-01/eeg/sub-01_task-{token_of('zorvan')}_eeg.edf" in written
    assert b"zorvan" not in everything(tmp_path / "out")


def test_the_message_of_a_seal_needs_no_review(tmp_path):
    bcidata.convert(raw_file(tmp_path / "a.edf"), root := tmp_path / "root", subject=1, task="rest")
    bcidata.seal(root, "1.0.0", "Correct the zorvan channel")
    assert "zorvan" in (root / "CHANGES").read_text("utf-8")
    assert not privacy_faults(root)


def test_a_dry_run_stores_no_text(tmp_path):
    edf, keys = raw_file(tmp_path / "a.edf", events=[(1, "Ngozi")]), tmp_path / "keys"
    options = {"subject": "01", "task": "rest", "key": keys / "key.json", "dry_run": True}
    assert bcidata.convert(edf, tmp_path / "root", **options).withheld == 1
    assert not keys.exists()


@pytest.mark.parametrize("extension", ["vhdr", "set"])
def test_a_vendors_channels_and_markers_get_the_tokens_of_a_table(tmp_path, extension):
    info = mne.create_info(["Zorvan", "Pz"], 100, "eeg")
    raw = mne.io.RawArray(np.arange(600).reshape(2, 300) * 1e-6, info, verbose="error")
    raw.set_annotations(mne.Annotations([1], [0], ["Ngozi"]))
    raw.export(path := tmp_path / f"Quillo.{extension}", verbose="error")
    written = bcidata.anonymize(path, tmp_path / "out").written
    assert all(is_token(name.partition(".")[0]) for name in written)
    new = by_mne(tmp_path / "out" / f"{token_of('Quillo')}.{extension}")
    assert new.ch_names == [token_of("Zorvan"), "Pz"]
    assert new.annotations.description[-1].removeprefix("Comment/") == token_of("Ngozi")


def test_nwb_texts_of_fixed_length_and_names_of_objects(tmp_path):
    with h5py.File(path := write_nwb(tmp_path / "a.nwb"), "a") as file:
        file["analysis/Zorvan"] = np.array([b"Ngozi", b"rest"])
        file["analysis"].attrs["note"] = np.bytes_(b"Quillo")
        file["general/notes"] = (
            "The recording was made in a quiet room, with Ngozi beside the screen."
        )
    bcidata.anonymize(path, tmp_path / "b.nwb")
    with h5py.File(tmp_path / "b.nwb") as file:
        assert list(file["analysis"][token_of("Zorvan")].asstr()) == [token_of("Ngozi"), "rest"]
        assert file["analysis"].attrs["note"].decode() == token_of("Quillo")
        assert TOKEN.sub("_", file["general/notes"].asstr()[()]).endswith(
            "with _ beside the screen."
        )
