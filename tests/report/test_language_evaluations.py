"""One report of each evaluation in Chinese, and the errors that end a command."""

import re

import numpy as np
import pytest
from sklearn.dummy import DummyClassifier

import bcidata
from bcidata.cli import main
from bcidata.messages import Text
from bcidata.report import outputs
from bcidata.report.report import in_language
from bcidata.report.translation import catalogue
from tests.evaluation.benches import clock, hiss, plan, record, wave
from tests.evaluation.replay.simulation import THREE, simulate, write_targets
from tests.report.test_language import english_in


def table(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), "utf-8")
    return path


def amplifier(folder):
    noise = {"file": record(folder / "n.bdf", hiss((2, 4000), 20))}
    sine = {"file": record(folder / "s.bdf", wave(clock(4), 10, 80) + hiss((2, 4000), 1))}
    sine |= {"frequency_hz": 10, "amplitude_uv": 100}
    return bcidata.evaluate.amplifier(plan(folder, noise=noise, sine=sine))


def decoder(folder):
    rows = [
        (k % 2, int(k % 3 > 0), model, k // 12, k // 6 % 2, "XY"[k % 5 > 2], 2, 900 + k)
        for model in ("M1", "M2")
        for k in range(24)
    ]
    header = "truth,prediction,model,subject,session,condition,seconds,latency_ms"
    path = table(folder / "t.csv", header, rows)
    return bcidata.evaluate.decoder(path, application="rehabilitation")


def estimator(_):
    trials = bcidata.evaluate.Trials(hiss((12, 2, 8), 1), np.arange(12) % 2)
    return bcidata.evaluate.estimator(DummyClassifier(strategy="uniform"), trials)


def raters(folder):
    header = "onset,duration,trial_type"
    a = table(folder / "a.csv", header, [(2 * k, 1, "LR"[k % 2]) for k in range(12)])
    b = table(folder / "b.csv", header, [(2 * k + 0.1, 1, "LR"[k % 3 > 0]) for k in range(10)])
    return bcidata.evaluate.raters(a, b)


def stimulation(folder):
    header = "time,channel,waveform,amplitude_ua,frequency_hz,current_ua,impedance_kohm"
    rows = [(0, "A", "sin", 2500, 200, "", ""), (1, "A", "", "", "", 2400, 90)]
    return bcidata.evaluate.stimulation(table(folder / "log.csv", header, rows))


def warnings(folder):
    rows = [(time, int(time in (90, 300))) for time in range(10, 600, 10)]
    model = table(folder / "m.csv", "time,alert", rows)
    truth = table(folder / "t.csv", "onset,duration,trial_type", [(100, 20, "S"), (500, 20, "S")])
    return bcidata.evaluate.warnings(model, truth)


def replay(folder):
    class Hasty:
        def run(self, problem):
            for _ in range(30):
                problem.get_data()
            problem.report(99)

    np.save(folder / "b.npy", simulate(THREE, 3))
    targets = write_targets(folder / "t.tsv", THREE)
    return bcidata.evaluate.replay([folder / "b.npy"], Hasty(), targets=targets)


def titles(report):
    """Too short for `english_in` to know them as English."""
    for section in report.sections:
        yield from (section.title, *section.notes)
        for each in section.tables:
            yield from (each.title, *(h for h in each.headings if h.strip("0123456789%")))
        for each in section.plots:
            yield from (each.title, each.x_axis.label, each.y_axis.label)


@pytest.mark.parametrize(
    "evaluate", [amplifier, decoder, estimator, raters, stimulation, warnings, replay]
)
def test_no_evaluation_has_english_left(evaluate, tmp_path):
    report = evaluate(tmp_path)
    assert report.findings
    assert english_in(outputs.render(report, "text").decode())
    known = catalogue("zh")
    assert [t for t in titles(report) if not (isinstance(t, Text) and t.template in known)] == []
    for format in ("text", "json", "html", "junit"):
        assert english_in(outputs.render(in_language(report, "zh"), format).decode()) == []


def test_a_models_warnings_are_not_a_findings_severity(tmp_path):
    warnings(tmp_path).write(tmp_path / "report.html", lang="zh")
    assert re.search(r"<h\d[^>]*>预警<", (tmp_path / "report.html").read_text("utf-8"))


def test_an_error_is_in_the_language_of_its_own_command(tmp_path, capsys):
    path = str(table(tmp_path / "t.csv", "truth,prediction", []))
    assert main(["evaluate", "decoder", path, "--lang=zh"]) == 2
    assert "表格中没有试次" in capsys.readouterr().err
    assert main(["evaluate", "decoder", path]) == 2
    assert "the table has no trials" in capsys.readouterr().err
