"""Recordings with some fields of their headers, or some bytes, made absurd."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats import clinical_builders, stream_builders, test_brainvision, test_gdf
from tests.formats.edf_builder import Signal, edf_bytes, tal
from tests.formats.nwb_builder import write_nwb
from tests.formats.test_eeglab import write as write_eeglab
from tests.fuzz.harness import NUMBERS, WORDS, bounded, damaged, inputs, survives

NOISE = np.random.default_rng(0).integers(-300, 300, (3, 1200))
MAIN = {"duration": 8, "count": 8, "header_bytes": 8, "signal_count": 4, "date": 8, "time": 8}


@st.composite
def edf_files(draw):
    signals = [
        Signal(n, row, physical=(-3200, 3200))
        for n, row in zip(["Cz", "Pz", "Status"], NOISE, strict=True)
    ]
    options = {"bdf": draw(st.booleans()), "records": 6}
    rows = [tal(second, "") + tal(second + 0.5, "go") for second in range(6)]
    for _ in range(draw(st.integers(1, 3))):
        signal, value = draw(st.sampled_from(signals)), draw(NUMBERS).encode()[:8]
        field = draw(st.sampled_from(["physical", "digital", "samples", "text", "list", "main"]))
        if field in ("physical", "digital"):
            setattr(signal, field, (draw(st.just(0) | NUMBERS), value))
        elif field == "samples":
            signal.samples = value
        elif field == "text":
            name = draw(st.sampled_from(["label", "unit", "prefilter"]))
            start = draw(st.sampled_from([b"HP:", b"LP:", b"TC:"])) if name == "prefilter" else b""
            setattr(signal, name, start + (value if start else draw(WORDS).encode()[:8]))
        elif field == "list":
            forms = [b"+%b\x14\x14\0", b"+0\x14\x14\0+%b\x14go\x14", b"+1\x15%b\x14go\x14"]
            rows[draw(st.integers(0, 5))] = draw(st.sampled_from(forms)) % value.replace(
                b"308", b"99"
            )
        else:
            name = draw(st.sampled_from(list(MAIN)))
            options[name] = value[: MAIN[name]]
    variant = draw(st.sampled_from(["EDF+C", "EDF+D", ""]))
    content = edf_bytes(
        signals, annotations=(variant and [rows]) or None, reserved=variant, **options
    )
    return "a.bdf" if options["bdf"] else "a.edf", draw(st.just(content) | damaged(content))


@inputs(10)
@given(edf_files())
def test_edf_and_bdf(file):
    with bounded() as folder:
        (path := folder / file[0]).write_bytes(file[1])
        survives(path)


BRAINVISION = [
    ("a.vhdr", "SamplingInterval=1000", "SamplingInterval={}"),
    ("a.vhdr", "NumberOfChannels=2", "NumberOfChannels={}"),
    ("a.vhdr", "Ch1=Cz,,0.5", "Ch1=Cz,,{}"),
    ("a.vhdr", "Ch2=Pz,,2", "Ch2=Trigger,,{}"),
    ("a.vhdr", "µV", "{}"),
    ("a.vhdr", "DataFile=a.eeg", "DataFile={}"),
    ("a.vhdr", "MarkerFile=a.vmrk", "MarkerFile={}"),
    ("a.vhdr", "[Binary", "DataPoints={}\n[Binary"),
    ("a.vhdr", "[Binary", "SegmentationType=FIXTIME\nSegmentDataPoints={}\n[Binary"),
    *(("a.vhdr", "[Channel", key + "={}\n[Channel") for key in ("DataOffset", "ChannelOffset")),
    ("a.vhdr", "[Channel", "[Coordinates]\nCh1={0},{0},9\nCh2=80,{0},0\n[Channel"),
    ("a.vhdr", ";end", "[Comment]\nImpedance [kOhm]\nCz: {}"),
    ("a.vhdr", ";end", "[Comment]\n# Low Cutoff [s] High Cutoff [Hz]\n1 {0} {0} {0}"),
    ("a.vmrk", ",101,1,0", ",{},1,0"),
    ("a.vmrk", ",101,1,0", ",101,{0},{0}"),
    ("a.vmrk", "Mk2=", "Mk3=New Segment,,{},1,0,99991231235959000000\nMk2="),
    ("a.vmrk", "20200102030405000000", "{}"),
]


@inputs(10)
@given(
    form=st.sampled_from(list(test_brainvision.TYPES)),
    order=st.sampled_from(["MULTIPLEXED", "VECTORIZED"]),
    edits=st.lists(st.tuples(st.sampled_from(BRAINVISION), NUMBERS), min_size=1, max_size=3),
    data=st.data(),
)
def test_brainvision_files(form, order, edits, data):
    with bounded() as folder:
        path = test_brainvision.write(folder, form=form, order=order, more=";end")
        for (name, old, new), value in edits:
            content = (folder / name).read_bytes()
            (folder / name).write_bytes(content.replace(old.encode(), new.format(value).encode()))
        if name := data.draw(st.sampled_from(["", "", "", "a.vhdr", "a.vmrk", "a.eeg"])):
            (folder / name).write_bytes(data.draw(damaged((folder / name).read_bytes())))
        survives(path)


OTHERS = {
    "gdf": test_gdf.write,
    "micromed": clinical_builders.micromed,
    "nihon-kohden": clinical_builders.nihon_kohden,
    "blackrock": clinical_builders.blackrock,
    "neuralynx": clinical_builders.neuralynx,
    "bci2000": lambda folder: stream_builders.write_bci2000(folder / "a.dat"),
    "openbci": lambda folder: stream_builders.write_openbci(folder / "a.txt"),
    "eeglab": write_eeglab,
    "nwb": lambda folder: write_nwb(folder / "a.nwb", compression="gzip", fletcher32=True),
}


@pytest.mark.parametrize("name", OTHERS)
@inputs(2)
@given(within=st.sampled_from([256, 1024, None]), data=st.data())
def test_other_formats(name, within, data):
    with bounded() as folder:
        path = OTHERS[name](folder)
        file = path if path.is_file() else min(each for each in path.iterdir() if each.is_file())
        file.write_bytes(data.draw(damaged(file.read_bytes(), within)))
        survives(path)
