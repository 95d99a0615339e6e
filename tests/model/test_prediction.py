"""`bcidata model predict`, and its table in `evaluate warnings`."""

import subprocess
import sys

import pytest

import bcidata
from bcidata.cli import main
from tests.datasets import beside, edit_rows, read_rows
from tests.formats.edf_builder import Signal, write_edf
from tests.model.signals import CHANNELS, add_subject, course, signal, write_recording

PARTS = [("normal", 6), ("seizure", 6)]


@pytest.fixture
def predict(model_file, tmp_path, capsys):
    def run(recording, *options):
        output = tmp_path / "decisions.tsv"
        code = main(
            ["model", "predict", *map(str, (model_file, recording, "-o", output, *options))]
        )
        return code, read_rows(output) if output.exists() else None, capsys.readouterr().err

    return run


def test_evaluate_warnings_scores_the_table(predict, tmp_path):
    recording = add_subject(tmp_path / "data", 5, PARTS)
    code, rows, said = predict(recording)
    assert (code, len(rows), said) == (0, 6, "")
    report = bcidata.evaluate.warnings(tmp_path / "decisions.tsv", beside(recording, "events.tsv"))
    outcomes = {each.clause: each.outcome for each in report.requirements}
    assert report.metrics["accuracy"] == 1
    assert outcomes["ZGCSC 5.2.4c abnormal"] == outcomes["ZGCSC 5.2.4c content"] == "measured"


def test_another_unit_and_a_renamed_channel_are_adapted(predict, tmp_path):
    _, plain, _ = predict(write_recording(tmp_path / "a.edf", course(PARTS)))
    other = write_recording(tmp_path / "b.edf", course(PARTS) / 1e3, 250, ("C3", "C4", "X"), "mV")
    assert "b.edf: the model needs the channels Cz" in predict(other)[2]
    assert "C3 would stand for two" in predict(other, "--channel", "Cz=C3")[2]
    assert "50 or 60" in predict(other, "--channel", "Cz=X", "--mains", "0")[2]
    code, rows, _ = predict(other, "--channel", "Cz=X")
    assert (code, [row["state"] for row in rows]) == (0, [row["state"] for row in plain])


def test_after_a_gap_the_times_are_those_of_the_events(predict, tmp_path):
    rows = (signal("normal", 6) * 10).round().astype(int)
    signals = [
        Signal(n, row, physical=(-3276.8, 3276.7)) for n, row in zip(CHANNELS, rows, strict=True)
    ]
    path = write_edf(tmp_path / "gap.edf", signals, records=6, stamps=[0, 1, 2, 60, 61, 62])
    assert [row["time"] for row in predict(path)[1]] == ["2.000", "62.000"]


@pytest.mark.filterwarnings("default::UserWarning")
def test_failed_windows_stay_in_the_table_and_are_told(predict, tmp_path):
    samples = course(PARTS)
    samples[:, 500:1000] = 0
    code, rows, said = predict(write_recording(tmp_path / "a.edf", samples))
    assert (code, rows[1]["state"], rows[1]["failed_channels"]) == (0, "n/a", "C3 C4 Cz")
    assert "windows without a state, which could raise no alert: 1" in said


@pytest.mark.filterwarnings("default::UserWarning")
def test_a_channel_that_is_marked_bad_is_left_out(predict, tmp_path):
    recording = add_subject(tmp_path / "data", 5, PARTS)
    edit_rows(
        beside(recording, "channels.tsv"),
        lambda rows: [r.update(status="bad" if r["name"] == "C4" else "good") for r in rows],
    )
    _, rows, said = predict(recording)
    assert {row["failed_channels"] for row in rows} == {"C4"}
    assert "C4 (6)" in said


@pytest.mark.filterwarnings("default::UserWarning")
def test_it_tells_of_a_recording_that_is_cut_short_or_was_trained_on(
    predict, training_data, tmp_path
):
    content = next(training_data.glob("sub-01/eeg/*.edf")).read_bytes()
    (tmp_path / "renamed.edf").write_bytes(content)
    assert "was trained on this recording" in predict(tmp_path / "renamed.edf")[2]
    (tmp_path / "cut.edf").write_bytes(content[:9000])
    assert "cut.edf: " in predict(tmp_path / "cut.edf")[2]


@pytest.mark.filterwarnings("default::UserWarning")
@pytest.mark.parametrize(
    ("samples", "unit", "words"),
    [
        (signal("normal", 4) / 1e6, "uV", "no window can be decided on"),
        (signal("normal", 4), "", "give --unit"),
        (signal("normal", 1), "uV", "no unbroken stretch lasts 2 s"),
    ],
)
def test_without_a_decision_there_is_no_table(predict, tmp_path, samples, unit, words):
    code, rows, said = predict(write_recording(tmp_path / "a.edf", samples, unit=unit))
    assert (code, rows) == (2, None)
    assert words in said


@pytest.mark.parametrize("ending", ["eeg.edf", "events.tsv", "channels.tsv"])
def test_it_overwrites_no_file_of_the_dataset(predict, tmp_path, ending):
    recording = add_subject(tmp_path / "data", 5, PARTS)
    before = beside(recording, ending).read_bytes()
    assert predict(recording, "-o", beside(recording, ending))[0] == 2
    assert beside(recording, ending).read_bytes() == before


def test_without_the_extra_it_says_how_to_get_it():
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['torch', 'safetensors', 'fastapi']));"
        "from bcidata.cli import main;"
        "print([main(['model', *more]) for more in ([], ['train'], ['predict', 'x'], ['--help'])])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines()[-1] == "[2, 2, 2, 0]"
    assert done.stderr.count('pip install "bcidata[model]"') == 3
