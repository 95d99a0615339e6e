import math

import pytest

import bcidata
from bcidata.report.sections import Axis, Band, Bar, Bars, Curves, Matrix, Section, Series, Table


@pytest.fixture(scope="session")
def faulty(faulty_example):
    return bcidata.validate(faulty_example, jobs=1)


@pytest.fixture
def section_of():
    """A section with a table and each kind of plot, in which every text is `text`."""

    def section(text):
        axis, band = Axis(text), Band(text, high=0.8)
        series = Series(text, [1, 10, 100, 1000], [0.2, 0.5, math.nan, 0.9])
        bars = [Bar(text, 0.7, 0.6, 0.75), Bar(text, None)]
        plots = (
            Curves("c", text, Axis(text, log=True), axis, [series], [band]),
            Bars("b", text, axis, axis, bars, [band]),
            Matrix("m", text, axis, axis, [text] * 2, [text] * 2, [[41, 2], [None, 37]], text),
        )
        table = Table("t", text, ["a", "b", "c"], [text] * 3, [[text, 0.25, True]])
        return Section("s", text, [text], [table], plots)

    return section
