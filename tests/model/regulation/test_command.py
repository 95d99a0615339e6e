import pandas as pd
import pytest

from bcidata import evaluate
from bcidata.cli import main
from bcidata.model.regulation import log
from tests.model.regulation.audit import outcomes
from tests.model.signals import course, write_recording


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    samples = course((("normal", 10), ("seizure", 20)), seed=7)
    return write_recording(tmp_path_factory.mktemp("simulate") / "a.edf", samples)


@pytest.fixture
def simulate(model_file, recording, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(options):
        capsys.readouterr()
        start = ["model", "simulate", str(model_file), str(recording)]
        return main([*start, *f"--goal normal -o log.tsv {options}".split()]), *capsys.readouterr()

    return call


def test_the_log_of_a_recording_passes_the_audit(simulate):
    too_strong = "--waveform dc:9000 --waveform Sine:20000:6"
    code, out, err = simulate(too_strong)
    assert (code, err) == (0, "")
    assert "cut to a peak of 2000 µA" in out
    assert "drives no device" in out
    log = pd.read_csv("log.tsv", sep="\t")
    assert log.query("time == 29").current_ua.abs().min() > 1000  # far from the goal
    on = log.query("event == 'setting'").time.min()

    _, out, _ = simulate(f"{too_strong} --loose-electrode {on + 0.5} --restart {on + 1.5}")
    assert "loose-electrode: the output was on" in out
    assert "restart: the start is refused" in out
    report = evaluate.stimulation("log.tsv")
    assert report.findings == ()
    shown = "8.2.1c amplitude", "8.2.2b current", "10.3a alarm", "10.3b stop on impedance"
    assert {outcomes(report)[clause] for clause in shown} == {"measured"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--goal calm", "normal"),
        ("--overcurrent 31", "lasts 30 s"),
        ("--waveform noise:5:5", "triangle"),
        ("--waveform sine:500", "sine:1000:10"),
        ("--waveform dc:1mA", "dc:500"),
        ("--channel C3=O1", "O1"),
        ("-o log.csv", ".tsv"),
    ],
)
def test_bad_input_is_named_and_an_earlier_log_is_kept(simulate, tmp_path, options, cause):
    earlier = "".join(log.table([log.LogRow(0, event="start")])).encode()
    (tmp_path / "log.tsv").write_bytes(earlier)
    code, _, err = simulate(options)
    assert code == 2
    assert cause in err
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"log.tsv": earlier}


def test_another_table_is_not_replaced(simulate, tmp_path):
    (tmp_path / "log.tsv").write_bytes(b"name\ttype\nCz\tEEG\n")
    assert simulate("--goal normal")[0] == 2
    assert (tmp_path / "log.tsv").read_bytes().startswith(b"name")
