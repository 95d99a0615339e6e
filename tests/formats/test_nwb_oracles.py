"""What pynwb writes or reads, we read alike."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pynwb
import pytest
from pynwb.ecephys import LFP, ElectricalSeries
from pynwb.file import Subject
from pynwb.misc import Units

from bcidata.errors import UsageError
from bcidata.formats import Request, open_source, read
from bcidata.recording.types import Kind, Meaning, Segment
from tests.formats.nwb_builder import SAMPLES

START = datetime(2021, 3, 2, 4, 5, 6, tzinfo=UTC)
RAW, SLOW = "/acquisition/raw", "/processing/ecephys/LFP/slow"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    nwb = pynwb.NWBFile("a session", "one", START, experimenter=["Roe, Ann", "李四"], notes="calm")
    born = datetime(1970, 5, 6, tzinfo=UTC)
    nwb.subject = Subject(subject_id="P7", age="P50Y", date_of_birth=born, description="张三")
    device = nwb.create_device("amplifier", description="of ward 3")
    group = nwb.create_electrode_group("grid", "contacts", "subdural", device)
    nwb.add_electrode_column("label", "as on the implant")
    for n in range(4):
        place = {"x": 1.0 * n, "y": 2.0, "z": 3.0, "location": "cortex"}
        nwb.add_electrode(group=group, label=f"G{n}", imp=1500.0 * (n + 1), **place)

    def series(name, data, rows, **options):
        region = nwb.create_electrode_table_region(rows, "those used")
        return ElectricalSeries(name=name, data=data, electrodes=region, **options)

    scale = {"conversion": 1e-6, "channel_conversion": [1.0, 2.0, 0.5], "offset": 0.25}
    packed = pynwb.H5DataIO(SAMPLES, chunks=(64, 2), compression="gzip")
    nwb.add_acquisition(series("raw", packed, [3, 0, 1], rate=100.0, starting_time=10.0, **scale))
    lfp = LFP()
    nwb.create_processing_module("ecephys", "filtered").add(lfp)
    lfp.add_electrical_series(series("slow", np.arange(20.0), [2], timestamps=np.arange(20) / 10))
    licks = pynwb.TimeSeries(name="licks", data=[1, 2, 3], unit="n/a", timestamps=[0.0, 1.0, 2.0])
    nwb.create_processing_module("behavior", "what was done").add(licks)
    nwb.add_trial_column("condition", "the cue")
    nwb.add_trial(10.5, 11.0, condition="left")
    nwb.add_trial(11.25, 11.5, condition="右")
    nwb.add_epoch(10.0, 12.0, tags=["run", "first"])
    nwb.add_invalid_time_interval(11.75, 12.0)
    nwb.add_unit(spike_times=[10.1, 10.2], obs_intervals=[[10.0, 11.0]])
    nwb.add_unit(spike_times=[], obs_intervals=[[10.0, 10.5], [11.0, 12.0]])
    nwb.add_scratch([1, 2], name="for Doe", description="jotted")
    path = tmp_path_factory.mktemp("nwb") / "a.nwb"
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(nwb)
    return path


def assert_like_pynwb(path):
    """Compare every electrical series and all units; return how many samples and spikes."""
    compared = 0
    with pynwb.NWBHDF5IO(path) as io:
        nwb = io.read()
        origins = {None: 0.0}
        for series in nwb.objects.values():
            if isinstance(series, ElectricalSeries):
                recording = read(path, series=series.name)
                ours = np.column_stack([recording.signal(c.name) for c in recording.channels])
                theirs = series.get_data_in_units().reshape(len(ours), -1)
                np.testing.assert_allclose(ours, theirs, rtol=1e-12)
                times = np.asarray(series.get_timestamps())
                assert recording.channels[0].rate == pytest.approx(1 / np.diff(times).mean())
                assert recording.start == nwb.session_start_time + timedelta(seconds=times[0])
                origins[recording.series[0]] = times[0]
                compared += ours.size
        recording = read(path)
        for units in (each for each in nwb.objects.values() if isinstance(each, Units)):
            origin = origins[next(iter(recording.series), None)]
            assert [train.name for train in recording.spikes] == list(map(str, units.id[:]))
            for row, train in enumerate(recording.spikes):
                assert train.times + origin == pytest.approx(units["spike_times"][row])
                compared += len(train.times)
    return compared


def test_samples_and_spikes_of_a_built_file(path):
    assert assert_like_pynwb(path) == 600 + 20 + 2
    assert read(path).quirks == ()


@pytest.mark.filterwarnings("ignore")  # pynwb's, about the age of these files
@pytest.mark.parametrize(
    "name", ["A8604-211122", "test_ElectricalSeries", "test_LFP", "test_Units"]
)
def test_samples_and_spikes_of_public_files(data, name):
    assert assert_like_pynwb(data / "nwb" / f"{name}.nwb") > 0


def test_a_file_with_only_units_has_spikes_and_no_channels(data):
    recording = read(data / "nwb" / "A8604-211122.nwb")
    assert recording.channels == ()
    assert (len(recording.spikes), sum(len(t.times) for t in recording.spikes)) == (3, 21_354)


def test_conversion_channel_conversion_and_offset_apply_together(path):
    assert read(path).signal("G0") == pytest.approx(SAMPLES[:, 1] * 2e-6 + 0.25, rel=1e-12)


def test_electrodes_follow_the_rows_that_the_series_names(path):
    recording = read(path)
    assert [(e.name, e.position, e.unit, e.impedance) for e in recording.electrodes] == [
        ("G3", (3, 2, 3), "µm", 6.0),
        ("G0", (0, 2, 3), "µm", 1.5),
        ("G1", (1, 2, 3), "µm", 3.0),
    ]
    assert [channel.name for channel in recording.channels] == ["G3", "G0", "G1"]
    assert {channel.kind for channel in recording.channels} == {Kind.IEEG}


def test_intervals_and_spikes_count_from_the_first_sample(path):
    recording = read(path)
    assert [(e.onset, e.duration, e.label) for e in recording.events] == [
        (0, 2, "run, first"),
        (0.5, 0.5, "left"),
        (1.25, 0.25, "右"),
        (1.75, 0.25, "invalid_times"),
    ]
    assert recording.spikes[1].observed == (Segment(0, 0.5), Segment(1, 1))
    assert read(path, series="slow").events[1].onset == 10.5


def test_each_series_can_be_reached(path):
    assert read(path).series == (RAW, SLOW)
    assert read(path, series="LFP/slow").series == (SLOW, RAW)
    assert read(path, series="licks").signal(0).tolist() == [1, 2, 3]
    with pytest.raises(UsageError, match=f"no series 'fast'.*{SLOW}"):
        read(path, series="fast")


def test_all_text_reaches_the_header(path):
    texts = open_source(Request(path, path.parent)).header.texts
    assert {
        ("/general/subject/subject_id", "P7", Meaning.PATIENT_CODE),
        ("/general/subject/age", "P50Y", Meaning.AGE),
        ("/general/subject/date_of_birth", "1970-05-06T00:00:00+00:00", Meaning.BIRTH_DATE),
        ("/general/subject/description", "张三", Meaning.PATIENT),
        ("/general/experimenter", "Roe, Ann", Meaning.STAFF),
        ("/general/experimenter", "李四", Meaning.STAFF),
        ("/general/notes", "calm", Meaning.FREE),
        ("/general/devices/amplifier/description", "of ward 3", Meaning.FREE),
        ("/intervals/trials/condition", "右", Meaning.FREE),
        ("/acquisition", "raw", Meaning.FREE),
        ("/scratch", "for Doe", Meaning.FREE),
    } <= {(each.place, each.text, each.meaning) for each in texts}
    assert not any(each.place.startswith("/specifications") for each in texts)
