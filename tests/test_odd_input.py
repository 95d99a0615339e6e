"""Links in a loop, input past the limits, patterns of many stars, and names in another case."""

import pickle
import random
from pathlib import Path

import pytest
from pathspec import GitIgnoreSpec

import bcidata
from bcidata.cli import main
from bcidata.curate.git_attributes import keeping_line_ends
from bcidata.dataset.files import matcher, walk
from bcidata.dataset.ignore_patterns import compiled
from bcidata.dataset.table_reader import parse_table
from bcidata.resources import input_limit
from bcidata.settings.config import load_settings
from tests.formats.edf_builder import write_edf
from tests.git import commit_all, git, isolate


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study/sub-01/eeg").mkdir(parents=True)
    Path("study/dataset_description.json").write_bytes(b'{\n"Name": "Rest"\n}\n')
    write_edf(Path("study/sub-01/eeg/sub-01_task-rest_eeg.edf"))
    return Path("study")


@pytest.mark.parametrize(
    "words",
    [
        "validate study --profile loop.json",
        "validate study --baseline loop.json --output report.json",
        "evaluate decoder loop.json --output report.json",
        "anonymize study loop.json --key key.json",
        "anonymize study copy --key loop.json",
        "seal loop.json",
        "datasheet study --format html --output loop.json",
    ],
)
def test_a_link_to_itself_is_refused(words, study, capsys):
    try:
        Path("loop.json").symlink_to("loop.json")
    except OSError:
        pytest.skip("no links here")
    assert main(words.split()) == 2
    assert "loop.json" in capsys.readouterr().err


def test_folders_past_the_limit_are_reported_and_not_sealed(study):
    deepest = study.joinpath(*"a" * input_limit("folder-depth"))
    (deepest / "b").mkdir(parents=True)
    (deepest / "seen.txt").touch()
    listing = walk(study)
    assert any(path.endswith("seen.txt") for path in listing.paths)
    assert [path[-3:] for path in pickle.loads(pickle.dumps(listing.refused))] == ["a/b"]
    (finding,) = bcidata.validate(study, select="format.unreadable", quick=True).findings
    assert "limit of 64 levels" in finding.message
    with pytest.raises(bcidata.ReadError, match="limit of 64 levels"):
        bcidata.seal(study)
    with pytest.raises(bcidata.ReadError, match="limit of 64 levels"):
        bcidata.withdraw(study, "01")
    assert "limit of 64 levels" in bcidata.review(study).unread[0]


def test_a_table_past_the_limit_is_refused():
    with pytest.raises(bcidata.ReadError, match="5,000,000 rows") as refusal:
        parse_table(b"onset\n" + b"1\n" * (input_limit("table-rows") + 1))
    assert refusal.value.flaw is bcidata.Flaw.TOO_LARGE


@pytest.mark.parametrize(
    ("pattern", "path"),
    [
        ("*a" * 40 + "*z", "a" * 200),
        ("*?" * 40 + "z", "a" * 200),
        ("*" * 90 + "z", "a" * 200),
        ("*[ab]" * 40 + "z", "ab" * 100),
        ("**/a/" * 20 + "z", "a/" * 60),
        ("**/*a*a*/" * 20 + "z", "aaaaa/" * 60),
    ],
    ids=range(6),
)
def test_a_pattern_of_many_stars_is_decided(pattern, path):
    matches = matcher([pattern])
    assert (matches(path + "y"), matches(path + "z")) == (False, True)


def test_patterns_mean_what_they_mean_to_pathspec():
    rng = random.Random(0)

    def some(parts, most, between=""):
        return between.join(rng.choices(parts, k=rng.randint(1, most)))

    def pattern():
        names = [some(["a", "b", "*", "*", "?", "[ab]", r"\*"], 5) for _ in range(3)]
        names += ["**", "**", "*", "a"]
        return rng.choice(["", "", "/", "!"]) + some(names, 5, "/") + rng.choice(["", "/"])

    paths = [some(["a", some("ab*", 4), some("ab", 3)], 6, "/") for _ in range(60)]
    for _ in range(200):
        patterns = [pattern(), pattern()]
        ours, theirs = compiled(patterns), GitIgnoreSpec.from_lines(patterns).match_file
        assert [*map(ours, paths)] == [*map(theirs, paths)], patterns


def test_a_malformed_pattern_is_passed_over():
    matches = matcher(["[z-a]", "!", "a\\", "*.log"])
    assert (matches("a.log"), matches("a")) == (True, False)


def test_names_are_known_in_any_case(study, capsys):
    config = '[[ignore]]\nrule = "Labels"\nreason = "None yet."\n[severity]\nBIDS = "info"\n'
    (study / ".bcidata.toml").write_text(f'profile = "BCI"\n{config}', "utf-8")
    loaded = load_settings(study, select="Format.Empty")
    assert (loaded.profile.name, loaded.select) == ("bci", ("format.empty",))
    assert (loaded.ignores[0].rule, loaded.profile.severities["bids"]) == ("labels", "info")
    assert bcidata.validate(study, select="FORMAT", quick=True, lang="ZH").lang == "zh"
    assert main(["rules", "Signal.Flat", "--format", "JSON", "--lang", "En"]) == 0
    assert '"signal.flat"' in capsys.readouterr().out


def test_a_seal_holds_in_a_clone_that_would_rewrite_line_ends(study, tmp_path, monkeypatch):
    isolate(monkeypatch, tmp_path)
    (study / ".gitattributes").write_bytes(b"* text=auto\n*.json text eol=crlf")
    bcidata.seal(study)
    assert not keeping_line_ends(study)
    monkeypatch.chdir(study)
    git("init", "--quiet")
    commit_all()
    git("-c", "core.autocrlf=true", "clone", "--quiet", ".", clone := tmp_path / "clone")
    assert bcidata.verify(clone).ok


def test_git_attributes_that_suffice_are_left_alone(tmp_path):
    (tmp_path / ".gitattributes").write_bytes(b"* -text\r\n# no text\r\n*.edf filter=lfs -text\r\n")
    assert not keeping_line_ends(tmp_path)
