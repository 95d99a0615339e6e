import csv

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from bcidata.measure.positions import AXES, Layout, coincident, fit_to_montage, pitch, span

RAS = AXES["RAS"]


def cap(montage="easycap-M1", only=None):
    found = mne.channels.make_standard_montage(montage).get_positions()["ch_pos"]
    return {name: found[name] for name in only or found}


def judged(positions, axes=RAS, matrix=RAS, shift=0):
    return fit_to_montage(
        list(positions), np.array(list(positions.values())) @ matrix + shift, axes, 0.4
    )


def exchanged(positions, *pairs):
    return positions | {a: positions[b] for pair in pairs for a, b in (pair, pair[::-1])}


def sound(layout):
    return layout == Layout(radius=layout.radius)


@pytest.mark.parametrize("montage", ["colin27_1005", "fsaverage_1020", "spherical_1010"])
def test_templates_are_sound(montage):
    assert sound(judged(cap(montage)))


def test_a_digitised_cap_is_sound_and_gives_the_size_of_the_head(data):
    path = data / "bids/tiny_eeg/sub-01/ses-eeg/eeg/sub-01_ses-eeg_electrodes.tsv"
    rows = csv.DictReader(path.read_text("utf-8-sig").splitlines(), delimiter="\t")
    layout = judged({row["name"]: [float(row[axis]) for axis in "xyz"] for row in rows})
    assert sound(layout)
    assert layout.radius == pytest.approx(0.1, abs=0.01)  # its ears are 0.184 m apart


@given(st.integers(0, 10**6), st.sampled_from([1, 100, 1000]), st.floats(-500, 500))
def test_a_swap_is_found_in_any_frame(seed, scale, shift):
    matrix = Rotation.from_rotvec(np.random.default_rng(seed).normal(size=3)).as_matrix() * scale
    layout = judged(exchanged(cap(), ("O1", "O2")), None, matrix, shift)
    assert layout == Layout(swapped=(("O1", "O2"),), radius=pytest.approx(0.095 * scale, rel=0.02))


def test_half_of_the_pairs_swapped_in_an_unknown_frame_are_the_ones_named():
    few = cap(only=["F3", "F4", "P3", "P4", "Fz", "Cz", "Oz"])
    assert judged(exchanged(few, ("P3", "P4")), None).swapped == (("P3", "P4"),)
    assert judged(exchanged(few, ("F3", "F4")), None).swapped == (("F3", "F4"),)


def test_three_electrodes_show_a_swap_only_where_the_axes_are_known():
    three = exchanged(cap(only=["C3", "Cz", "C4"]), ("C3", "C4"))
    assert judged(three).swapped == (("C3", "C4"),)
    assert sound(judged(three, None))


def test_a_mirror_image_is_told_only_where_the_axes_are_known():
    mirror = np.diag([-1, 1, 1])
    layout = judged(cap(), RAS, mirror)
    assert layout == Layout(mirrored=True, radius=layout.radius)
    assert sound(judged(cap(), None, mirror))


def test_axes_other_than_those_declared_are_no_swap():
    assert sound(judged(cap(), AXES["ALS"], AXES["ALS"]))
    for matrix in (AXES["ALS"], np.diag([-1, -1, 1]), np.diag([1, -1, 1])):
        layout = judged(cap(), RAS, matrix)
        assert layout == Layout(turned=True, radius=layout.radius)


def test_only_the_electrodes_that_are_astray_are_named():
    positions = exchanged(cap("colin27_1020"), ("Fz", "Pz"))
    positions |= {"F3": positions["F8"], "P4": positions["P4"] * 1000}
    layout = judged(positions)
    assert {name for name, _ in layout.misplaced} == {"Fz", "Pz", "F3", "P4"}
    assert not layout.swapped


def test_shuffled_rows_are_one_fault():
    positions = cap()
    shuffled = np.random.default_rng(0).permutation(list(positions.values()))
    assert judged(dict(zip(positions, shuffled, strict=True))) == Layout(scrambled=True)


@pytest.mark.parametrize(
    "only",
    [
        "Pz PO5 PO3 POz PO4 PO6 O1 Oz O2",
        "FC3 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP4",
        "Fp1 F7 T7 P7 O1 Oz",
    ],
)
def test_a_patch_or_a_ring_of_electrodes_is_sound(only):
    assert sound(judged(cap("colin27_1005", only.split())))


def test_a_flat_drawing_is_not_held_against_a_head():
    assert sound(judged(cap(), RAS, np.diag([1, 1, 0])))


def test_numbered_banks_are_not_taken_for_sites():
    assert judged(cap("biosemi128")) is None
    assert judged(cap("biosemi128", [f"C{n}" for n in range(1, 9)])) is None


def test_span_and_pitch_of_a_grid():
    grid = np.array([(x, y, 0.0) for x in range(0, 40, 10) for y in range(0, 50, 10)])
    assert span(grid) == span(np.vstack([grid, [9000, 0, 0]])) == 50
    assert pitch(grid) == pitch(np.vstack([grid, grid])) == 10


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3), max_size=30))
def test_coincident_points_are_those_that_comparing_all_pairs_finds(rows):
    groups = {tuple(i for i, other in enumerate(rows) if other == row) for row in rows}
    expected = sorted(list(group) for group in groups if len(group) > 1)
    assert coincident(np.array(rows, float).reshape(-1, 3), 0.5) == expected
