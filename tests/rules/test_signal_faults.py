"""Faults planted in real EEG are found, and the real EEG itself raises no alarm."""

import numpy as np
import pytest
import xxhash
from scipy.signal import butter, lfilter, resample_poly, sosfiltfilt

import bcidata
from bcidata.dataset import checksums as hashing
from bcidata.facts import samples as scan
from bcidata.formats.edf import records
from bcidata.recording.recording import attached
from tests.datasets import add_recording, beside, check, requirement, write_rows
from tests.formats.edf_builder import Signal, write_edf
from tests.formats.nwb_builder import write_nwb

NAMES = "lost-samples not-finite clipped flat copied-channel written-twice padding"
RULES = [f"signal.{name}" for name in NAMES.split()]


@pytest.fixture(scope="module")
def real(data):
    """Steps of 1 µV, so that three zeros in a row do occur by chance. 64 channels, 60 s."""
    recording = bcidata.read(data / "edf" / "S001R02.edf")
    return np.array([recording.signal(index, 0, 60) for index in range(64)]).round().astype(int)


@pytest.fixture
def eeg(real):
    return real.copy()


def signals(values):
    return [Signal(f"EEG E{row}", line, digital=(-8092, 8092)) for row, line in enumerate(values)]


def findings(tmp_path, values, **options):
    path = write_edf(tmp_path / "a.edf", signals(values), records=60, **options)
    return check(path, *RULES).findings


def test_real_recordings_raise_no_false_alarm(data):
    paths = [*data.glob("edf/*"), *data.glob("vendor/*.cnt"), *data.glob("nwb/*"), data / "ssvep"]
    paths += [data / "bids" / name for name in ("tiny_eeg", "gripforce_ieeg", "ieeg_visual")]
    found = [f for path in paths for f in check(path, *RULES).findings if f.severity != "info"]
    assert [(f.path, f.rule, f.channel) for f in found] == [
        ("MB0400FU.EDF", "signal.lost-samples", None),  # 1.1 s of zeros in every channel
        ("neuroscan_scan41_short.cnt", "signal.flat", "NA1"),  # an idle input, with 0.3 µV
    ]


def test_padding_is_padding_and_no_loss(data):
    report = check(data / "edf" / "S001R03.edf", *RULES)
    [found] = report.findings
    assert (found.rule, found.severity, found.measured) == ("signal.padding", "info", 0.5)
    assert requirement(report, "EEG-DATA 5.2").measured == 0


@pytest.mark.parametrize(("order", "gain"), [(4, 1), (4, 10), (8, 10)])
def test_a_filter_that_settles_is_no_loss_but_a_hold_in_its_signal_is(eeg, tmp_path, order, gain):
    fine = resample_poly(eeg[:32].astype(float), 6, 1, axis=1)
    slow = (gain * sosfiltfilt(butter(order, 4, fs=960, output="sos"), fine)).round().astype(int)
    assert not [f for f in findings(tmp_path, slow) if f.severity != "info"]
    slow[:, 30_000:30_100] = slow[:, 29_999, None]
    assert [f.rule for f in findings(tmp_path, slow) if f.severity != "info"] == [RULES[0]]


@pytest.mark.parametrize("every", [40, 80])
def test_frequent_dropouts_make_no_bridge_and_hide_none(eeg, tmp_path, every):
    def bridged():
        eeg[:, np.arange(eeg.shape[1]) % every < 10] = 0
        path = write_edf(tmp_path / "a.edf", signals(eeg), records=60)
        return [f.channel for f in check(path, "signal.bridged-channels").findings]

    assert not bridged()
    eeg[11] = eeg[10] + np.random.default_rng(0).integers(0, 2, eeg.shape[1])
    assert bridged() == ["EEG E10"]


def test_more_than_a_record_of_zeros_at_the_end_is_lost(eeg, tmp_path):
    eeg[:, -161:] = 0
    assert [f.rule for f in findings(tmp_path, eeg)] == ["signal.lost-samples"]


@pytest.mark.parametrize("rows", [slice(None), slice(16)])
@pytest.mark.parametrize("value", [0, -8092])
def test_three_lost_samples_are_found_with_their_time(eeg, tmp_path, rows, value):
    eeg[rows, 1600:1603] = value
    [found] = findings(tmp_path, eeg)
    assert found.rule == "signal.lost-samples"
    assert f"{eeg[rows].shape[0] * 3} samples lost, at 10.000\N{EN DASH}10.019 s" in found.message


def test_a_held_frame_is_lost_but_one_doubled_sample_is_a_note(eeg, tmp_path):
    eeg[:, 1600] = eeg[:, 1599]
    assert [(f.rule, f.severity) for f in findings(tmp_path, eeg)] == [(RULES[5], "info")]
    eeg[:, 1601] = eeg[:, 1599]
    [found] = findings(tmp_path, eeg)
    assert "128 samples lost" in found.message


def test_short_runs_in_one_channel_need_evidence(eeg, tmp_path):
    near = np.flatnonzero((np.abs(eeg[7, :-4]) < 9) & (np.abs(eeg[7, 4:]) < 9))[0]
    eeg[7, near + 1 : near + 4] = 0
    assert not findings(tmp_path, eeg)
    far = np.minimum(eeg[7, :-4], eeg[7, 4:]).argmax()
    eeg[7, far + 1 : far + 4] = 0
    [found] = findings(tmp_path, eeg)
    assert (found.channel, "3 samples lost" in found.message) == ("EEG E7", True)


def test_runs_in_a_quiet_stretch_are_chance(eeg, tmp_path):
    eeg[:, 3040:3360] = np.rint(eeg[:, 3040:3360] / 33)
    assert not findings(tmp_path, eeg)


def test_a_stuck_channel_is_timed_with_gaps_counted(eeg, tmp_path):
    eeg[5, 4800:4880] = 17
    stamps = [second + 100 * (second >= 20) for second in range(60)]
    [found] = findings(tmp_path, eeg, stamps=stamps)
    assert (found.rule, found.channel) == ("signal.lost-samples", "EEG E5")
    assert "130.000\N{EN DASH}130.500 s" in found.message


@pytest.mark.parametrize("rail", [8092, 5000])
def test_clipping_at_the_range_or_below_it(eeg, tmp_path, rail):
    eeg[3] *= 10
    assert not findings(tmp_path, eeg)
    eeg[3] = np.clip(eeg[3] * 6, -rail, rail)
    [found] = findings(tmp_path, eeg)
    assert (found.rule, found.channel, found.severity) == ("signal.clipped", "EEG E3", "warning")


@pytest.mark.parametrize("value", [0, 12, 8092])
def test_flat_channels_are_one_finding_and_nothing_else(eeg, tmp_path, value):
    eeg[[2, 9], 960:] = value
    [found] = findings(tmp_path, eeg)
    assert (found.rule, found.message.startswith("EEG E2, EEG E9:")) == ("signal.flat", True)
    eeg[[2, 9], 960] = value - 2
    assert "signal.flat" not in [f.rule for f in findings(tmp_path, eeg)]


@pytest.mark.parametrize(
    ("dead", "severity"), [(31, "warning"), (32, "error"), (33, "error"), (64, "error")]
)
def test_a_recording_with_most_channels_flat_fails(eeg, tmp_path, dead, severity):
    eeg[:dead] = 0
    assert [(f.rule, f.severity) for f in findings(tmp_path, eeg)] == [("signal.flat", severity)]


@pytest.mark.parametrize(
    ("reference", "expected"),
    [
        ("E2", []),
        ("vertex (e2)", []),
        ("参考电极为E2", []),
        ("E21", ["EEG E2"]),
        ("n/a", ["EEG E2"]),
    ],
)
def test_the_stated_reference_may_be_flat(eeg, tmp_path, reference, expected):
    sidecar = {"EEGReference": reference}
    add_recording(tmp_path, signals=signals(eeg[:8] - eeg[2]), sidecar=sidecar, records=60)
    assert [f.channel for f in check(tmp_path, *RULES).findings] == expected


def test_a_short_hold_in_one_channel_is_lost_unless_it_is_a_peak(eeg, tmp_path):
    eeg[5, 4800:4820] = eeg[5, 4800]
    eeg[5, [4799, 4820]] = eeg[5, 4800] - 3
    assert not findings(tmp_path, eeg)
    eeg[5, 4820] -= 1
    [found] = findings(tmp_path, eeg)
    assert found.message == "EEG E5: 20 samples lost, at 30.000\N{EN DASH}30.125 s"


def test_the_last_three_samples_of_a_channel_can_be_lost(eeg, tmp_path):
    values = (eeg[:4] + np.random.default_rng(0).random(eeg[:4].shape)).T.astype("f4")
    values[-3:, 1] = 0
    [found] = check(write_nwb(tmp_path / "a.nwb", values), *RULES).findings
    assert (found.channel, "3 samples lost" in found.message) == ("raw 1", True)


@pytest.mark.parametrize("count", [2, 8])
@pytest.mark.parametrize("later", [1, 100])
def test_a_signal_smaller_than_its_steps_rests_without_loss(tmp_path, count, later):
    slow = lfilter([1], [1, -0.995], np.random.default_rng(count).normal(size=(count, 30_000)))
    size = np.interp(np.arange(30_000), [10_000, 15_000], [0.5, 0.5 * later])
    values = np.rint(size * slow / slow.std())
    assert not [f for f in findings(tmp_path, values) if f.severity != "info"]


@pytest.mark.parametrize(("rows", "severity"), [(3, "warning"), (8, "error")])
def test_swinging_between_the_rails_is_clipping_alone(eeg, tmp_path, rows, severity):
    eeg[:rows] = np.clip(eeg[:rows] * 1000, -8092, 8092)
    [found] = [f for f in findings(tmp_path, eeg[:8]) if f.severity != "info"]
    assert (found.rule, found.severity) == ("signal.clipped", severity)


def test_a_copy_is_exact(eeg, tmp_path):
    eeg[9] = eeg[4]
    [found] = findings(tmp_path, eeg)
    assert (found.rule, found.channel) == ("signal.copied-channel", "EEG E9")
    eeg[9, 77] += 1
    assert not findings(tmp_path, eeg)


@pytest.mark.parametrize(("length", "lag"), [(8, 8), (160, 160), (32, 1000), (6400, 160)])
def test_a_buffer_written_twice(eeg, tmp_path, length, lag):
    for sample in range(3200, 3200 + length):
        eeg[:, sample] = eeg[:, sample - lag]
    [found] = findings(tmp_path, eeg)
    assert found.rule == "signal.written-twice"
    assert found.measured == pytest.approx(100 * length / 9600)
    assert "at 20.000" in found.message


def test_a_repeat_in_some_channels_is_no_buffer(eeg, tmp_path):
    eeg[:8, 3200:3360] = eeg[:8, 3040:3200]
    assert not findings(tmp_path, eeg)


@pytest.mark.parametrize("size", [0.4, 1, 3, 30])
@pytest.mark.parametrize("smooth", [1, 40])
@pytest.mark.parametrize("count", [1, 8])
def test_coarse_and_smooth_noise_is_chance(tmp_path, size, smooth, count):
    white = np.random.default_rng(1).normal(size=(count, 120_000))
    kernel = np.hanning(smooth + 2)
    values = np.array([np.convolve(line, kernel, "same") for line in white])
    assert not findings(tmp_path, np.rint(values * size / values.std()))


@pytest.mark.parametrize(
    ("link", "lost", "profile", "severity", "outcome"),
    [
        ("wired", 20, "bci", "error", "failed"),
        ("wireless", 61, "bci", "warning", "measured"),
        ("wireless", 62, "bci", "error", "failed"),
        (None, 61, "bci", "warning", "no-evidence"),
        ("wired", 61, "gbt", "warning", "measured"),
        ("wired", 62, "gbt", "error", "failed"),
        ("wireless", 614, "gbt", "warning", "measured"),
        ("wireless", 615, "gbt", "error", "failed"),
    ],
)
def test_the_limit_follows_link_and_standard(eeg, tmp_path, link, lost, profile, severity, outcome):
    eeg[0, 1000 : 1000 + lost] = 0
    sidecar = {"BCI.Transmission": link} if link else {}
    add_recording(tmp_path, signals=signals(eeg), sidecar=sidecar, records=60)
    report = check(tmp_path, *RULES, "metadata.loss-too-high", profile=profile)
    assert [f.severity for f in report.findings] == [severity]
    clause = requirement(report, "EEG-DATA 5.2" if profile == "bci" else "GBT 5.2.1.1")
    assert (clause.outcome, clause.measured) == (outcome, pytest.approx(100 * lost / eeg.size))


def test_bad_and_trigger_channels_are_left_out(eeg, tmp_path):
    eeg[0], eeg[1, 100:900] = 0, 0
    path = add_recording(tmp_path, signals=signals(eeg[:4]), records=60)
    kinds = [("EEG", "bad"), ("TRIG", "good"), ("EEG", "good"), ("EEG", "good")]
    rows = [{"name": f"EEG E{n}", "type": t, "status": s} for n, (t, s) in enumerate(kinds)]
    write_rows(beside(path, "channels.tsv"), rows)
    assert not check(tmp_path, *RULES).findings


def test_nan_and_short_gaps_in_nwb_count_as_lost(eeg, tmp_path):
    values = eeg[:3].T.astype("f4")
    stamps = np.arange(9600) / 100
    stamps[500:] += 0.04
    path = write_nwb(tmp_path / "gap.nwb", values, stamps=stamps)
    [found] = check(path, "format.timestamps-invalid", *RULES).findings
    assert "12 samples lost, at 5.000\N{EN DASH}5.040 s" in found.message
    values[250, 1] = np.nan
    [found] = check(write_nwb(tmp_path / "nan.nwb", values), *RULES).findings
    assert (found.rule, found.channel, found.severity) == ("signal.not-finite", "G1", "warning")
    assert found.measured == pytest.approx(100 / values.size)


def test_a_sealed_recording_is_read_once(pristine_example, monkeypatch):
    counted, blocks = [], hashing._blocks

    def counting(path, *span):
        for block in blocks(path, *span):
            counted.append(len(block) * (path.suffix == ".edf"))
            yield block

    monkeypatch.setattr(hashing, "_blocks", counting)
    monkeypatch.setattr(hashing, "samples_hash", None)
    assert not check(pristine_example, "provenance", *RULES).findings
    assert 0 < sum(counted) < sum(p.stat().st_size for p in pristine_example.rglob("*.edf")) / 10


def test_the_hashes_of_the_pass_are_those_of_a_plain_read(tmp_path, monkeypatch):
    fast, slow = np.random.default_rng(0).integers(-99, 99, (2, 3000))
    rows = [fast, slow[:600], fast[::-1]]
    path = write_edf(tmp_path / "a.edf", signals(rows), records=6, events=[(1, "go")])
    passes, read = [], scan._read
    monkeypatch.setattr(scan, "_read", lambda facts: passes.append(read(facts)) or passes[-1])
    check(path, *RULES)
    each = b"".join(xxhash.xxh3_128_digest(row.astype("<i2").tobytes()) for row in rows)
    assert [found.samples_hash for found in passes] == [xxhash.xxh3_128_hexdigest(each)]

    monkeypatch.setattr(records, "BLOCK_BYTES", 700)
    file = hashing.FileHash(path)
    recording = bcidata.Recording(attached(bcidata.read(path)._source, file.offer))
    for channel, start in ((1, 2), (0, 0), (2, 3)):
        recording.signal(channel, start, start + 2)
    assert file._done  # the reader's bytes were taken
    assert file.finish() == xxhash.xxh3_128_hexdigest(path.read_bytes())
