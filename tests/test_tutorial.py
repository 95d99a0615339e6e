"""Follow the tutorial word for word, and compare the output that it shows."""

from tests.test_guide import BLOCK, PROJECT, obey


def test_the_tutorial_runs_and_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    blocks = BLOCK.findall((PROJECT / "docs" / "tutorial.md").read_text("utf-8"))
    assert {language for _, language, _ in blocks} == {"sh", "python", "text"}
    for _, language, text in blocks:
        if language == "text":
            assert text in capsys.readouterr().out
            continue
        capsys.readouterr()
        if language == "python":
            exec(text, {})
        else:
            for line in text.splitlines():
                obey(line)
    assert (tmp_path / "report.html").is_file()
