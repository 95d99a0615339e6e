"""Declared figures, against their limits and against the data."""

import numpy as np
import pytest

from tests.datasets import add_recording, check, edit_json, edit_rows, fired, requirement
from tests.formats.edf_builder import Signal

DESCRIPTION = "dataset_description.json"
BITS = "metadata.bits-overstated"


def noise(size=50):
    return np.random.default_rng(0).normal(0, size, 4000).round().astype(int)


def record(root, data, **sidecar):
    bci = {f"BCI.{key}": value for key, value in sidecar.items()}
    return add_recording(root, signals=[Signal("Cz", data)], records=4, sidecar=bci)


@pytest.mark.parametrize(
    ("step", "stated", "found"), [(1, 16, []), (1, 17, [16]), (16, 12, []), (16, 16, [12])]
)
def test_the_samples_must_have_the_declared_bits(tmp_path, step, stated, found):
    record(tmp_path, noise() * step, ADCBits=stated)
    report = check(tmp_path, "metadata")
    assert [f.measured for f in report.findings if f.rule == BITS] == found
    assert requirement(report, "EEG-DATA 4.6").outcome == ("failed" if found else "declared")


def test_sparse_values_are_no_coarse_grid(tmp_path):
    record(tmp_path, np.random.default_rng(0).permutation(4000) * 8, ADCBits=16)
    assert fired(tmp_path, BITS) == []


def test_too_few_bits_for_the_limit_are_reported_once(tmp_path):
    record(tmp_path, noise(), ADCBits=24, MedicalGrade=True)
    assert fired(tmp_path, BITS, "metadata.resolution-too-low") == ["metadata.resolution-too-low"]


@pytest.mark.parametrize(("stated", "count"), [(0.5, 0), (0.4, 1)])
def test_the_loss_rate_is_no_higher_than_declared(tmp_path, stated, count):
    data = noise() + 1000
    data[2000:2020] = 0  # 0.5%
    record(tmp_path, data)
    edit_json(tmp_path / DESCRIPTION, {"BCI.LossRate": stated})
    config = tmp_path / ".bcidata.toml"
    config.write_text("limits = { lost-wireless-percent = 1 }", "utf-8")
    assert len(fired(tmp_path, "metadata.loss-understated")) == count
    config.unlink()  # over the standard's limit too, which is then the one finding
    report = check(tmp_path, "metadata")
    assert "metadata.loss-understated" not in {finding.rule for finding in report.findings}
    assert requirement(report, "EEG-DATA 5.2-record").outcome == ("failed" if count else "declared")


@pytest.mark.parametrize(("stated", "count"), [(0.32, 0), (0.2, 1)])
def test_the_noise_is_no_higher_than_declared(example, stated, count):
    edit_json(example / DESCRIPTION, {"BCI.SystemNoise": stated})
    assert len(fired(example, "metadata.noise-understated")) == count


@pytest.mark.parametrize(("stated", "count"), [(4, 0), (2, 1)])
def test_the_labels_are_no_later_than_declared(example, stated, count):
    def delay(rows):
        for row in rows:
            row.update(onset=f"{float(row['onset']) + 0.004:.3f}", sample=int(row["sample"]) + 4)

    edit_rows(example / "sub-02/eeg/sub-02_task-imagery_events.tsv", delay)
    edit_json(example / DESCRIPTION, {"BCI.LabelTimingError": stated})
    (example / ".bcidata.toml").write_text("limits = { label-timing-ms = 10 }", "utf-8")
    assert len(fired(example / "sub-02", "metadata.timing-understated")) == count


@pytest.mark.parametrize(
    ("field", "met", "missed", "rule"),
    [
        ("TransmissionLatency", 0.99, 1, "metadata.latency-too-high"),
        ("Online.ProcessingTime", 50, 50.1, "metadata.processing-too-slow"),
        ("Online.FeedbackTime", 10, 10.1, "metadata.feedback-too-slow"),
    ],
)
def test_a_declared_delay_is_held_to_its_limit(tmp_path, field, met, missed, rule):
    add_recording(tmp_path)
    for value, expected in ((met, []), (missed, [rule])):
        edit_json(tmp_path / DESCRIPTION, {"BCI.Online.Interactive": True, f"BCI.{field}": value})
        assert fired(tmp_path, rule) == expected


@pytest.mark.parametrize(("interactive", "count"), [(True, 1), (False, 0)])
def test_only_an_interactive_system_must_state_its_times(tmp_path, interactive, count):
    add_recording(tmp_path)
    edit_json(tmp_path / DESCRIPTION, {"BCI.Online.Interactive": interactive})
    assert len(fired(tmp_path, "metadata.feedback-too-slow")) == count


@pytest.mark.parametrize(("kind", "count"), [("epoched", 1), ("discontinuous", 0)])
def test_raw_data_are_not_cut_into_trials(tmp_path, kind, count):
    add_recording(tmp_path, sidecar={"RecordingType": kind})
    assert len(fired(tmp_path, "metadata.epoched")) == count


@pytest.mark.parametrize(
    ("source", "count"),
    [
        ({"URL": "../..", "Version": "1.0.0"}, 0),
        ({"URL": "../..", "Version": "1.1.0"}, 1),
        ({"URL": "../filtered"}, 1),
        ({"URL": "../../../elsewhere"}, 0),
        ({"URL": "https://example.org/raw", "Version": "7"}, 0),
    ],
)
def test_a_derivative_leads_back_to_its_source(tmp_path, source, count):
    add_recording(tmp_path)
    (tmp_path / "CHANGES").write_text("1.0.0 2025-01-01\n  - First.\n", "utf-8")
    edit_json(tmp_path / "derivatives/clean" / DESCRIPTION, {"SourceDatasets": [source]})
    assert len(fired(tmp_path, "versioning.source-unresolved")) == count


@pytest.mark.parametrize(
    ("link", "count"), [("bids:raw:a.edf", 0), ("bids:raw:b.edf", 1), ("bids:other:a.edf", 1)]
)
def test_a_processed_recording_leads_back_to_its_source(tmp_path, link, count):
    add_recording(tmp_path, sidecar={"Sources": [link]})
    (tmp_path / "sourcedata/raw").mkdir(parents=True)
    (tmp_path / "sourcedata/raw/a.edf").touch()
    described = {"DatasetType": "derivative", "DatasetLinks.raw": "sourcedata/raw"}
    edit_json(tmp_path / DESCRIPTION, described)
    assert len(fired(tmp_path, "versioning.source-unresolved")) == count
