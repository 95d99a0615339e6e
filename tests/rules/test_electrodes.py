import mne
import numpy as np
import pytest

from tests.datasets import add_recording, beside, check, edit_json, fired, requirement, write_rows
from tests.formats.edf_builder import Signal

CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
STATED = {"Reference": "right mastoid", "Ground": "forehead", "PlacementScheme": "10-20"}


def montage(name):
    """One of MNE's templates in mm, with x to the right and y to the nose."""
    places = mne.channels.make_standard_montage(name).get_positions()["ch_pos"]
    return {label: 1000 * place for label, place in places.items()}


@pytest.fixture
def cap():
    places = montage("easycap-M1")
    return {name: places[name] for name in CAP}


@pytest.fixture
def grid():
    """Sixteen contacts 10 mm apart, over the left hemisphere."""
    return {f"G{n + 1}": np.array([-50.0, n % 4 * 10, n // 4 * 10 + 5]) for n in range(16)}


def write(root, places, channels=None, unit="mm", system=None, prefix="EEG", **columns):
    recording = add_recording(
        root,
        f"sub-01_task-a_{prefix.lower()}",
        [Signal(name) for name in channels or places],
        {prefix + field: value for field, value in STATED.items()},
    )
    rows = [
        {"name": name, "type": "EEG" if prefix == "EEG" else "ECOG"} for name in channels or places
    ]
    write_rows(beside(recording, "channels.tsv"), rows)
    rows = [
        {"name": name, **dict(zip("xyz", at, strict=True)), **columns}
        for name, at in places.items()
    ]
    write_rows(recording.with_name("sub-01_electrodes.tsv"), rows)
    system = system or ("CapTrak" if prefix == "EEG" else "ACPC")
    frame = {f"{prefix}CoordinateSystem": system, f"{prefix}CoordinateUnits": unit}
    edit_json(recording.with_name("sub-01_coordsystem.json"), frame)
    return recording


def findings(root):
    return [(f.rule.partition(".")[2], f.channel) for f in check(root, "electrodes").findings]


@pytest.mark.parametrize(
    "name",
    [
        "easycap-M1",
        "easycap-M10",
        "biosemi16",
        "biosemi64",
        "biosemi256",
        "GSN-HydroCel-129",
        "mgh70",
    ],
)
def test_a_makers_cap_is_sound(tmp_path, name):
    write(tmp_path, montage(name))
    assert findings(tmp_path) == []


@pytest.mark.parametrize(
    ("prefix", "clause"), [("EEG", "EEG-DATA 4.1"), ("iEEG", "GBT 7.3.1.1-1b")]
)
@pytest.mark.parametrize("value", [None, "n/a", " "])
@pytest.mark.parametrize(
    ("field", "name"), [*zip(STATED, ("reference", "ground", "scheme"), strict=True)]
)
def test_reference_ground_and_scheme_are_stated(tmp_path, grid, prefix, clause, value, field, name):
    sidecar = write(tmp_path, grid, prefix=prefix).with_suffix(".json")
    edit_json(sidecar, {prefix + field: value})
    [found] = check(tmp_path, "electrodes").findings
    assert (found.rule, tmp_path / found.path) == (f"electrodes.{name}-missing", sidecar)
    assert name != "scheme" or clause in found.clauses


def test_a_channel_without_a_position_is_named(tmp_path, cap):
    del cap["C3"]
    write(tmp_path, cap | {"P4": ["n/a"] * 3, "O1": [0, 0, 0]}, CAP)
    assert findings(tmp_path) == [("position-missing", name) for name in ("C3", "P4", "O1")]


def test_a_coordinate_that_is_no_number_is_quoted(tmp_path, cap):
    write(tmp_path, cap | {"C3": ["(67)", 0, 67]})
    [found] = check(tmp_path, "electrodes").findings
    assert found.message == 'C3 has no position: "(67)" is no number'


def test_prefixes_references_old_names_and_pairs_find_their_electrodes(tmp_path, cap):
    write(tmp_path, cap, ["EEG Fp1-Ref", "FP2", "Cz..", "T3", "EEG C3-A2", "F3-P3", "EEG Fz-Pz"])
    assert findings(tmp_path) == []


def test_a_bipolar_channel_needs_both_contacts(tmp_path, grid):
    write(tmp_path, grid, ["G1-2", "G15-G16", "G16-17"], prefix="iEEG")
    [found] = check(tmp_path, "electrodes").findings
    assert (found.message, found.channel) == ("G17 has no position", "G16-17")


def test_no_table_is_one_finding_for_all_runs_and_none_for_noise(tmp_path):
    add_recording(tmp_path, "sub-01_task-a_run-1_eeg")
    add_recording(tmp_path, "sub-01_task-a_run-2_eeg")
    add_recording(tmp_path, "sub-02_task-noise_eeg")
    [found] = check(tmp_path, "electrodes.position-missing").findings
    assert found.path == "sub-01/eeg"


def test_positions_are_checked_where_the_content_is_absent(tmp_path, cap):
    write(tmp_path, cap, [*CAP, "Oz"]).write_bytes(b"")
    assert findings(tmp_path) == [("position-missing", "Oz")]


def test_a_lone_recording_gives_no_evidence(data):
    report = check(data / "edf" / "S001R01.edf")
    assert not [f for f in report.findings if f.rule.startswith("electrodes")]
    assert requirement(report, "EEG-DATA 4.1").outcome == "no-evidence"


@pytest.mark.parametrize("system", ["CapTrak", "Other"])
def test_a_swapped_pair_is_one_finding(tmp_path, cap, system):
    write(tmp_path, cap | {"C3": cap["C4"], "C4": cap["C3"]}, system=system)
    assert findings(tmp_path) == [("sides-swapped", "C3")]


def test_a_mirrored_cap_is_one_finding(tmp_path, cap):
    write(tmp_path, {name: at * (-1, 1, 1) for name, at in cap.items()})
    assert findings(tmp_path) == [("sides-swapped", None)]


@pytest.mark.parametrize(("system", "expected"), [("CTF", []), ("CapTrak", [("misplaced", None)])])
def test_the_nose_is_where_the_system_has_it(tmp_path, cap, system, expected):
    write(tmp_path, {name: (y, -x, z) for name, (x, y, z) in cap.items()}, system=system)
    assert findings(tmp_path) == expected


@pytest.mark.parametrize(("degrees", "expected"), [(20, []), (27, [("misplaced", "Cz")])])
def test_an_electrode_may_lie_a_little_off_its_site(tmp_path, cap, degrees, expected):
    turn = np.radians(degrees)  # chords of 0.35 and 0.47 radii
    write(tmp_path, cap | {"Cz": cap["Cz"][2] * np.array([0, np.sin(turn), np.cos(turn)])})
    assert findings(tmp_path) == expected


def test_names_sorted_apart_from_their_positions_are_one_finding(tmp_path, cap):
    write(tmp_path, dict(zip(sorted(cap), cap.values(), strict=True)))
    assert findings(tmp_path) == [("misplaced", None)]


def test_a_strips_contacts_are_no_sites(tmp_path, grid):
    write(tmp_path, dict(zip(CAP, grid.values(), strict=False)), prefix="iEEG")
    assert findings(tmp_path) == []


@pytest.mark.parametrize(("x", "expected"), [(5, []), (5.1, [("sides-swapped", "G1")])])
def test_a_contact_lies_in_its_hemisphere(tmp_path, grid, x, expected):
    write(tmp_path, grid | {"G1": (x, 0, 5)}, prefix="iEEG", hemisphere="L")
    assert findings(tmp_path) == expected


@pytest.mark.parametrize(
    ("system", "expected"), [("ACPC", [("sides-swapped", None)]), ("Other", [])]
)
def test_an_implant_on_the_other_side_shows_in_an_atlas_space(tmp_path, grid, system, expected):
    write(tmp_path, grid, prefix="iEEG", system=system, hemisphere="R")
    assert findings(tmp_path) == expected


@pytest.mark.parametrize("declared", ["mm", "cm", "m"])
@pytest.mark.parametrize(("true", "size"), [("mm", 1), ("cm", 10), ("m", 1000)])
@pytest.mark.parametrize("prefix", ["EEG", "iEEG"])
def test_the_unit_fits_a_head(tmp_path, cap, grid, prefix, true, size, declared):
    places = {name: at / size for name, at in (cap if prefix == "EEG" else grid).items()}
    write(tmp_path, places, unit=declared, prefix=prefix, size=4.2)
    found = [
        (f.rule, f.message.rpartition("; ")[2]) for f in check(tmp_path, "electrodes").findings
    ]
    wrong = [("electrodes.wrong-units", f"the numbers look like {true}")]
    assert found == ([] if true == declared else wrong)


@pytest.mark.parametrize(("width", "expected"), [(280, []), (281, ["electrodes.wrong-units"])])
def test_the_widest_layout(tmp_path, width, expected):
    write(tmp_path, {f"G{n}": (n * width / 2, 1, 1) for n in range(3)}, prefix="iEEG")
    assert fired(tmp_path, "electrodes") == expected


def test_microelectrodes_may_be_tiny_and_share_a_place(tmp_path, grid):
    places = {name: at / 1000 for name, at in grid.items()}
    write(tmp_path, places | {"G1": places["G2"]}, prefix="iEEG", size=0.001)
    assert findings(tmp_path) == []


def test_a_copied_position_is_not_also_misplaced(tmp_path, cap):
    write(tmp_path, cap | {"O2": cap["Fp1"]})
    assert findings(tmp_path) == [("coincide", "O2")]


def test_one_site_may_have_two_names(tmp_path, cap):
    write(tmp_path, cap | {"T3": cap["T7"], "REF": cap["Cz"]}, CAP)
    assert findings(tmp_path) == []


@pytest.mark.parametrize(("apart", "expected"), [(0, [("coincide", "G2")]), (0.01, [])])
def test_two_contacts_do_not_coincide(tmp_path, grid, apart, expected):
    write(tmp_path, grid | {"G2": grid["G1"] + apart}, prefix="iEEG")
    assert findings(tmp_path) == expected


@pytest.mark.parametrize("name", ["eeg_face13", "tiny_eeg", "ieeg_motorMiller2007", "ieeg_visual"])
def test_real_layouts_are_sound(data, name):
    rules = [f"electrodes.{each}" for each in ("misplaced", "sides-swapped", "coincide")]
    assert fired(data / "bids" / name, *rules) == []


def test_a_real_fif_file_with_millimetres_in_its_metres(data):
    [found] = check(data / "ssvep" / "subject01_run1_raw.fif", "electrodes").findings
    assert found.rule == "electrodes.wrong-units"
    assert found.message.endswith("the numbers look like mm")


@pytest.mark.parametrize(("unit", "outcome"), [("mm", "declared"), ("n/a", "no-evidence")])
def test_positions_without_a_unit_do_not_pass(tmp_path, cap, unit, outcome):
    write(tmp_path, cap, unit=unit)
    edit_json(tmp_path / "sub-01/eeg/sub-01_task-a_eeg.json", {"BCI.ElectrodeType": "wet"})
    report = check(tmp_path, "electrodes", "metadata")
    assert requirement(report, "EEG-DATA 4.1").outcome == outcome
