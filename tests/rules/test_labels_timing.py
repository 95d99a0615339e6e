"""Known errors are put into the labels, and must come back out by name and size."""

import numpy as np
import pytest

from tests.datasets import beside, check, edit_json, fired, requirement
from tests.formats.nwb_builder import add_series, add_table, nwb_file
from tests.rules.labelled import (
    CODES,
    REFERENCES,
    TIMES,
    clean,
    only,
    paused,
    rows_at,
    session,
)

TIMING = "EEG-DATA 4.13.5"
each_reference = pytest.mark.parametrize("reference", REFERENCES)


@each_reference
@pytest.mark.parametrize("error", [0, 0.0005, -0.001])
def test_one_millisecond_passes_and_the_reference_is_named(tmp_path, reference, error):
    """The event came up to a sample before the one that shows it."""
    session(tmp_path, rows_at(TIMES + error), reference, rate=2000 if error > 0 else 1000)
    found = requirement(clean(tmp_path), TIMING)
    assert (found.outcome, found.measured, found.limit) == ("measured", abs(error) * 1000, 1)
    [note] = found.notes
    assert reference in note
    assert ("screen's delay" in note) == (reference in ("trigger", "annotations"))


@each_reference
@pytest.mark.parametrize("ms", [1.01, -2.01, 35, -400, 2500])
def test_offset(tmp_path, reference, ms):
    session(tmp_path, rows_at(TIMES + ms / 1000), reference)
    finding = only(tmp_path, "timing-offset")
    assert (finding.measured, finding.limit) == (pytest.approx(abs(ms)), 1)
    assert f"offset {ms:+.2f} ms, jitter 0.00 ms, drift +0.00 ms" in finding.message


@each_reference
@pytest.mark.parametrize("ms", [0.9, -1.5])
def test_an_error_within_its_uncertainty_of_the_limit_is_left_open(tmp_path, reference, ms):
    session(tmp_path, rows_at(TIMES + ms / 1000), reference)
    found = requirement(check(tmp_path, "labels"), TIMING)
    if reference == "annotations":  # their times are written, not sampled
        assert found.outcome == ("measured" if ms > 0 else "failed")
    else:
        assert found.outcome == "no-evidence"
        assert f"may be as much as {max(ms + 1, -ms):.2f} ms" in found.notes[0]


@pytest.mark.parametrize("reference", ["trigger", "photodiode", "annotations"])
@pytest.mark.parametrize("ms", [4, -4])
def test_labels_on_the_next_sample_at_250_hz_fail(tmp_path, reference, ms):
    session(tmp_path, rows_at(TIMES + ms / 1000), reference, rate=250)
    assert only(tmp_path, "timing-offset").measured == 4


@each_reference
@pytest.mark.parametrize("slope", [1e-4, -1e-3, 512 / 500 - 1])
def test_drift(tmp_path, reference, slope):
    session(tmp_path, rows_at(TIMES * (1 + slope)), reference)
    finding = only(tmp_path, "timing-drift")
    assert f"drift {slope * np.ptp(TIMES) * 1000:+.2f} ms" in finding.message
    assert finding.line == 21


@each_reference
@pytest.mark.parametrize("spread", [0.002, 0.03])
def test_jitter(tmp_path, reference, spread):
    errors = np.random.default_rng(1).normal(0, spread, len(TIMES))
    session(tmp_path, rows_at(TIMES + errors), reference)
    finding = only(tmp_path, "timing-jitter")
    assert finding.measured == pytest.approx(np.abs(errors).max() * 1000, abs=1e-3)
    assert finding.line == np.abs(errors).argmax() + 2


@each_reference
@pytest.mark.parametrize("error", [0.0011, 0.3])
def test_one_late_label_is_found(tmp_path, reference, error):
    session(tmp_path, rows_at(TIMES + error * (np.arange(20) == 7)), reference)
    assert only(tmp_path, "timing-jitter").line == 9


@each_reference
@pytest.mark.parametrize("row", [0, 9, 19])
def test_a_dropped_row_leaves_the_offset_as_it_is(tmp_path, reference, row):
    rows = rows_at(TIMES + 0.012)
    del rows[row]
    session(tmp_path, rows, reference)
    assert only(tmp_path, "timing-offset", ignore=["labels.dropped"]).measured == 12
    coded = reference in ("trigger", "annotations")
    assert fired(tmp_path, "labels.dropped") == ["labels.dropped"] * coded


@each_reference
@pytest.mark.parametrize("onset", [0.1, TIMES[9] + 0.1, 39])
def test_an_extra_row_is_no_timing_error(tmp_path, reference, onset):
    session(tmp_path, rows_at([*TIMES, onset], [*CODES, 1]), reference)
    assert only(tmp_path, "unmatched").line == 22


@each_reference
def test_gaps_are_counted(tmp_path, reference):
    session(tmp_path, rows_at(paused(7.5)), reference, gap=7.5)
    assert requirement(clean(tmp_path), TIMING).measured == 0
    session(tmp_path, rows_at(paused(7.5) + 0.003), reference, gap=7.5)
    assert only(tmp_path, "timing-offset").measured == 3


@each_reference
@pytest.mark.parametrize("gap", [0.25, 7.5])
def test_onsets_that_leave_out_a_gap_do_not_pass(tmp_path, reference, gap):
    session(tmp_path, rows_at(TIMES), reference, gap=gap)
    assert "gap" in only(tmp_path, "wrong-time-unit").message


def test_the_photodiode_shows_what_the_trigger_cannot(tmp_path):
    session(tmp_path, rows_at(), "trigger", "photodiode", delay=0.017)
    message = only(tmp_path, "timing-offset").message
    assert "photodiode channel Photodiode (n = 20): offset -17.00 ms" in message


def test_labels_corrected_for_the_screen_are_judged_by_the_photodiode(tmp_path):
    session(tmp_path, rows_at(TIMES + 0.017), "trigger", "photodiode", delay=0.017)
    [note] = requirement(clean(tmp_path), TIMING).notes
    assert "photodiode" in note


def test_one_error_is_one_finding_however_many_references_show_it(tmp_path):
    session(tmp_path, rows_at(TIMES + 0.02), *REFERENCES)
    assert only(tmp_path, "timing-offset").measured == 20


def test_a_lone_file_is_held_against_its_own_photodiode(tmp_path):
    path = session(tmp_path / "set", None, "trigger", "photodiode", delay=0.008)
    assert only(path.rename(tmp_path / "lone.edf"), "timing-offset").measured == 8


def test_a_kind_that_the_photodiode_does_not_see_is_left_out(tmp_path):
    responses = [
        {"onset": time + 0.4 + k % 5 / 20, "duration": 0, "value": "n/a", "trial_type": "press"}
        for k, time in enumerate(TIMES)
    ]
    session(tmp_path, rows_at() + responses, "photodiode")
    assert "n = 20" in requirement(clean(tmp_path, ignore=["labels.undefined"]), TIMING).notes[0]


def test_a_long_sample_period_can_fail_but_not_pass(tmp_path):
    session(tmp_path, rows_at(TIMES + 0.005), "trigger", rate=250)
    found = requirement(clean(tmp_path), TIMING)
    assert found.outcome == "no-evidence"
    assert "4 ms cannot show 1 ms" in found.notes[0]
    session(tmp_path, rows_at(TIMES + 0.0051), "trigger", rate=250)
    only(tmp_path, "timing-offset")


def test_nothing_passes_without_a_reference_or_without_reading(tmp_path):
    session(tmp_path, rows_at())
    assert requirement(clean(tmp_path), TIMING).outcome == "no-evidence"
    session(tmp_path, rows_at(TIMES + 0.02), "trigger")
    assert requirement(clean(tmp_path, quick=True), TIMING).outcome == "not-checked"


@pytest.mark.parametrize("references", [(), ("trigger",)])
def test_a_stated_error_is_declared(tmp_path, references):
    session(tmp_path, rows_at(), *references, rate=250, sidecar={"BCI.LabelTimingError": 1})
    assert requirement(clean(tmp_path), TIMING).outcome == "declared"


@pytest.mark.parametrize("quick", [False, True])
def test_a_stated_error_over_the_limit_fails(tmp_path, quick):
    session(tmp_path, rows_at(), "trigger")
    edit_json(tmp_path / "dataset_description.json", {"BCI.LabelTimingError": 1.1})
    assert only(tmp_path, "timing-offset", quick=quick).path == "dataset_description.json"


@pytest.mark.parametrize(
    ("reference", "rate", "ms"),
    [("trigger", 250, 4), ("trigger", 2000, 0.5), ("annotations", 250, 50)],
)
def test_gbt_allows_one_period_or_50_ms_for_a_person(tmp_path, reference, rate, ms):
    session(tmp_path, rows_at(TIMES + ms / 1000), reference, rate=rate)
    clean(tmp_path, profile="gbt")
    session(tmp_path, rows_at(TIMES + ms / 1000 + 1e-5), reference, rate=rate)
    assert only(tmp_path, "timing-offset", profile="gbt").limit == ms


def test_gbt_takes_numbered_annotations_for_triggers(tmp_path):
    events = [(time, str(code)) for time, code in zip(TIMES, CODES, strict=True)]
    session(tmp_path, rows_at(TIMES + 0.01), events=events)
    assert only(tmp_path, "timing-offset", profile="gbt").limit == 1


def test_bci_holds_intracranial_labels_to_one_millisecond(tmp_path):
    session(tmp_path, rows_at(TIMES + 0.002), "annotations", name="sub-01_task-a_ieeg")
    assert only(tmp_path, "timing-offset").limit == 1
    clean(tmp_path, profile="bids")


def test_the_table_of_another_run_never_passes(tmp_path):
    session(tmp_path, rows_at(np.sort(np.random.default_rng(2).uniform(1, 39, 20))), "photodiode")
    found = requirement(check(tmp_path, "labels"), TIMING)
    assert found.outcome == "no-evidence"
    assert "do not pair up with the photodiode" in found.notes[0]
    assert "fit no labels" in only(tmp_path, "sensor-unpaired").message


def test_nwb_intervals_are_a_reference_and_one_without_a_time_is_left_out(tmp_path):
    path = session(tmp_path, rows_at(TIMES + 0.004), name="sub-01_task-a_ieeg")
    path.unlink()
    starts = np.r_[TIMES, np.nan]
    with nwb_file(path.with_suffix(".nwb")) as file:
        add_series(file, np.zeros((40_000, 3), np.int16), rate=1000)
        add_table(file, "intervals/trials", start_time=starts, stop_time=starts + 0.2)
    assert only(tmp_path, "timing-offset").measured == 4


def test_brainvision_markers_count_from_one_and_are_triggers(tmp_path):
    path = session(tmp_path, rows_at())
    path.unlink()
    path.with_suffix(".eeg").write_bytes(bytes(2 * 40_000))
    common = f"[Common Infos]\nDataFile={path.stem}.eeg\n"
    beside(path, "eeg.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=1\nSamplingInterval=1000\n"
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=Cz,,1,uV\n",
        encoding="ascii",
    )
    markers = "".join(
        f"Mk{k + 1}=Stimulus,S{code:3},{round(TIMES[k] * 1000) + 1},1,0\n"
        for k, code in enumerate(CODES)
    )
    beside(path, "eeg.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n{markers}",
        encoding="ascii",
    )
    found = requirement(clean(tmp_path), TIMING)
    assert (found.outcome, found.measured) == ("measured", 0)
    assert "stored markers (n = 20)" in found.notes[0]


def test_a_photodiode_without_pulses_is_a_finding_and_the_trigger_no_substitute(tmp_path):
    session(tmp_path, rows_at(), "trigger", sidecar={"BCI.LabelTimingError": 1})
    (tmp_path / ".bcidata.toml").write_text('names.photodiode = ["Cz"]', encoding="utf-8")
    assert "Cz shows no pulse" in only(tmp_path, "sensor-unpaired").message
    assert requirement(check(tmp_path, "labels"), TIMING).outcome == "no-evidence"
