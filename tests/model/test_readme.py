"""The README's command, from the example to a scored report."""

import shlex
from pathlib import Path

from bcidata.cli import main

README = Path(__file__).parents[2] / "README.md"
TINY = ["--steps", "60", "--width", "8", "--channel", "Cz"]  # the later option counts


def test_the_command_scores_a_subject_that_was_held_out(tmp_path, monkeypatch, capsys):
    (line,) = (each for each in README.read_text("utf-8").splitlines() if '".[model]"' in each)
    monkeypatch.chdir(tmp_path)
    *making, scoring = (shlex.split(step)[1:] for step in line.split(" && ")[2:])
    for arguments in making:
        assert main(arguments + TINY * ("train" in arguments)) == 0
    assert "trained on this recording" not in capsys.readouterr().err
    assert main(scoring) in (0, 1)  # a tiny model may miss the standard's marks
    lines = capsys.readouterr().out.splitlines()
    assert float(next(each for each in lines if each.startswith("accuracy")).split()[1]) > 0.9
    assert "ZGCSC" in Path("warnings.html").read_text("utf-8")
