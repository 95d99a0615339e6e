"""Sketches, and the plots that are made of them."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcidata.measure.positions import from_above, on_plane, on_sphere
from bcidata.report.html.electrodes import layout_figure
from bcidata.report.html.plots import figure
from bcidata.report.html.recordings import worst_recordings
from bcidata.report.html.svg import BLUE, RED
from bcidata.report.report import Report
from bcidata.report.sections import Axis, Band, Bar, Bars, Curves, Matrix, Series
from tests.datasets import check, edit_rows

IMAGERY = "sub-0{0}/eeg/sub-0{0}_task-imagery_eeg.edf"
BACKGROUND = "sub-01/eeg/sub-01_task-background_acq-pre_eeg.edf"


def dots(sketch):
    """Each electrode's circle, by its tooltip."""
    groups = ElementTree.fromstring(layout_figure(sketch, "en").svg).findall("{*}g")
    return {each.find("{*}title").text: each.find("{*}circle").attrib for each in groups}


def test_only_the_electrode_over_the_limit_is_red(faulty):
    sketch = faulty.sketches[IMAGERY.format(2)]["layout"]
    assert [tip for tip, dot in dots(sketch).items() if dot["fill"] == RED] == ["Pz: 38 kΩ"]
    assert RED not in [dot["fill"] for dot in dots({**sketch, "limit": 38}).values()]


def test_the_layout_shows_the_stated_positions_nose_up(faulty):
    def places(subject):
        drawn = dots(faulty.sketches[IMAGERY.format(subject)]["layout"])
        return {tip.split(":")[0]: (float(d["cx"]), float(d["cy"])) for tip, d in drawn.items()}

    right, swapped = places(2), places(1)
    assert right["C3"][0] < right["Cz"][0] < right["C4"][0]
    assert right["Fp1"][1] < right["Cz"][1] < right["O1"][1]
    assert swapped["C3"] == right["C4"]


def test_a_cap_without_positions_is_placed_by_its_names(data):
    [sketches] = check(data / "edf/S001R03.edf", "signal").sketches.values()
    assert (sketches["layout"]["view"], len(dots(sketches["layout"]))) == ("names", 64)


def test_implants_without_positions_are_listed_with_their_impedance(example):
    [table] = example.glob("sub-03/ieeg/*_electrodes.tsv")
    edit_rows(table, lambda rows: [row.update(x="n/a", y="n/a", z="n/a") for row in rows])
    [sketches] = check(example / "sub-03", "signal").sketches.values()
    assert sketches["layout"]["view"] == "list"
    assert all(sketches["layout"]["kohm"])


def test_a_sphere_is_found_wherever_its_centre_is():
    half = 0.5**0.5
    sites = np.array([[0, 0, 1], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [half, 0, half]])
    expected = [[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [0.5, 0]]
    drawn = from_above(on_sphere(90 * sites + [3, -20, 40]))
    np.testing.assert_allclose(drawn, expected, atol=1e-6)
    assert on_sphere(sites * [1, 1, 0]) is None


def test_a_plane_keeps_proportions():
    grid = np.array([[7.0, y, z] for y in (10, 50) for z in (0, 20)])
    np.testing.assert_allclose(on_plane(grid), [[-1, -0.5], [-1, 0.5], [1, -0.5], [1, 0.5]])


def test_label_errors_are_sketched_against_their_limit(faulty):
    [timing] = faulty.sketches[IMAGERY.format(1)]["timing"]
    assert (timing["ms"], timing["limit"]) == ([20] * 12, 1)
    json.dumps(faulty.sketches, allow_nan=False)


def test_alpha_stands_out_with_the_eyes_closed(faulty):
    rest = {each["closed"]: each for each in faulty.sketches[BACKGROUND]["rest"]}
    peak = int(np.argmax(rest[True]["db"]))
    assert 8 <= rest[True]["hz"][peak] <= 13
    assert rest[True]["db"][peak] > rest[False]["db"][peak] + 6


def test_states_in_two_files_of_a_session_are_drawn_together(faulty):
    opened, closed = faulty.sketches[BACKGROUND]["rest"]
    sketches = {
        "sub-1/sub-1_run-1_eeg.edf": {"rest": [opened]},
        "sub-1/sub-1_run-2_eeg.edf": {"rest": [closed]},
        "sub-2/sub-2_run-1_eeg.edf": {"rest": [opened]},
    }
    plotted = worst_recordings(Report(sketches=sketches), 3)
    assert [len(each.figures[0].legend) for each in plotted] == [2, 2, 1]


def test_one_flat_channel_among_a_thousand_is_seen_and_named():
    levels = [[-99 if row == 777 else 0] * 2 for row in range(1000)]
    quality = {"channels": [f"E{row}" for row in range(1000)], "edges": [0, 1, 2], "db": levels}
    [plotted] = worst_recordings(Report(sketches={"a.edf": {"quality": quality}}), 1)
    assert ">E777<" in plotted.figures[0].svg
    assert [text for _, text in plotted.figures[0].legend] == ["flat", "±3 dB"]


def test_lost_and_clipped_samples_have_colours_of_their_own():
    quality = {"channels": ["Cz"], "edges": [0, 1, 2, 3], "db": [[99, 100, None]]}
    [plotted] = worst_recordings(Report(sketches={"a.edf": {"quality": quality}}), 1)
    [drawn] = plotted.figures
    assert [text for _, text in drawn.legend] == ["> 12 dB", "clipped", "lost samples"]
    assert all(colour in drawn.svg for colour, _ in drawn.legend)


def test_points_lie_at_the_ticks_of_their_values():
    series = Series("s", [1, 10, 1000], [-20, 40, -40], "points")
    svg = ElementTree.fromstring(
        figure(Curves("k", "t", Axis("x", True), Axis("y"), [series]), "en").svg
    )
    ticks = {each.text: each.attrib for each in svg.findall("{*}text")}
    points = re.findall(r"M(.*?),(.*?)h0", svg.find(f"{{*}}path[@stroke='{BLUE}']").get("d"))
    pairs = zip(series.x, series.y, strict=True)
    assert points == [(ticks[str(x)]["x"], ticks[str(y)]["y"]) for x, y in pairs]


@pytest.mark.parametrize("log", [False, True])
@given(st.lists(st.none() | st.floats(), max_size=4))
def test_any_figures_give_a_sound_picture(log, values):
    axis, names = Axis("a", log), ["n"] * len(values)
    bands = [Band("b", *values[:2])]
    for plot in (
        Curves("k", "t", axis, axis, [Series("s", values, values)], bands),
        Bars("k", "t", axis, axis, [Bar("n", value, *values[:2]) for value in values], bands),
        Matrix("k", "t", axis, axis, names, names, [values] * len(values)),
    ):
        svg = figure(plot, "en").svg
        assert ElementTree.fromstring(svg).tag.endswith("svg")
        assert not re.search(r"nan|inf", svg)
