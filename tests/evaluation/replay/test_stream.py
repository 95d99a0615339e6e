import tracemalloc
from types import SimpleNamespace

import numpy as np
import pyedflib
import pytest

import bcidata
from bcidata.evaluation.replay import stream
from bcidata.replay import Stream
from tests.formats.edf_builder import Signal, write_edf


def ramp(path, records=2, **options):
    values = np.arange(records * 125)
    signals = [Signal("Oz", values), Signal("O1", -values), Signal("Status", 0 * values)]
    return write_edf(path, signals, records=records, **options)


def test_packets_add_up_to_what_another_reader_reads(data):
    path = data / "edf" / "S001R01.edf"
    joined = np.hstack([packet.data for packet in Stream(path, 0.5)])
    with pyedflib.EdfReader(str(path)) as reader:
        np.testing.assert_allclose(joined, [reader.readSignal(row) for row in range(64)])


def test_contest_7_4_fields_the_short_last_packet_and_the_flags(tmp_path):
    path = ramp(tmp_path / "a.edf", events=[(0.8, "7"), (1.992, "8")])
    packets = list(Stream([path, bcidata.read(path)], 0.8))
    assert [p.data.shape for p in packets] == [(2, 100), (2, 100), (2, 50)] * 2
    assert [p.start_position for p in packets] == [0, 100, 200] * 2
    assert [p.events_position for p in packets] == [(), (100,), (249,)] * 2
    assert [p.events_type for p in packets] == [(), ("7",), ("8",)] * 2
    assert [p.block_id for p in packets] == [1, 1, 1, 2, 2, 2]
    assert [p.block_end_flag for p in packets] == [False, False, True] * 2
    assert [p.finished_flag for p in packets] == [False] * 5 + [True]
    assert {(p.srate, p.person_id) for p in packets} == {(125, 1)}
    assert next(Stream(path)).data.shape == (2, 5)  # 40 ms


def test_gbt_5_2_4_seeking_keeps_the_channels_aligned(tmp_path):
    played = Stream([ramp(tmp_path / "a.edf"), ramp(tmp_path / "b.edf")])
    list(played)
    played.seek(1.016, recording=1)
    packet = next(played)
    assert (packet.block_id, packet.start_position, packet.onset) == (2, 127, 1.016)
    assert packet.data[:, 0].tolist() == [127, -127]
    for outside in (2, -1, float("nan")):
        with pytest.raises(bcidata.UsageError, match="outside"):
            played.seek(outside)


def test_a_gap_ends_a_block(tmp_path):
    played = Stream(ramp(tmp_path / "a.edf", stamps=[0, 10], events=[(10.2, "x")]), 1)
    first, second = played
    assert first.block_end_flag
    assert (second.onset, second.events_position, second.data[0, 0]) == (10, (25,), 125)
    played.seek(5)
    assert next(played).onset == 10


def test_real_time_pace_makes_up_for_a_slow_reader(tmp_path, monkeypatch):
    now = [0.0]
    clock = SimpleNamespace(monotonic=lambda: sum(now), sleep=now.append)
    monkeypatch.setattr(stream, "time", clock)
    times = []
    for _ in Stream(ramp(tmp_path / "a.edf"), 0.8, realtime=True):
        times.append(sum(now))
        now.append(0.3)
    assert times == pytest.approx([0.8, 1.6, 2.0])


def test_memory_does_not_grow_with_the_recording(tmp_path):
    path = write_edf(tmp_path / "a.edf", [Signal("Oz", np.zeros(4_000_000))], records=400)
    tracemalloc.start()
    total = sum(packet.data.size for packet in Stream(path, 1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 4_000_000
    assert peak < 8 * total / 3


def test_channels_of_two_rates_are_never_mixed(tmp_path):
    path = write_edf(tmp_path / "a.edf", [Signal("Oz", range(8)), Signal("Pz", range(4))])
    assert [channel.name for channel in next(Stream(path)).channels] == ["Oz"]
    with pytest.raises(bcidata.UsageError, match="differ in rate"):
        Stream(path, channels=["Oz", "Pz"])
