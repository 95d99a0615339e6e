import pytest

from bcidata.recording.channels import microvolts


@pytest.mark.parametrize(
    ("units", "factor"),
    [
        (["uV", "µV", "μV", "UV", " uv ", "microvolts"], 1),
        (["mV", "millivolt"], 1e3),
        (["V", "Volts"], 1e6),
        (["nV"], 1e-3),
        (["", "n/a", "a.u.", "uV^2", "Vu", "%"], None),
    ],
)
def test_only_known_spellings_are_voltages(units, factor):
    assert {microvolts(unit) for unit in units} == {factor}
