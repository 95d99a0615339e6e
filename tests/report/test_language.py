"""Reports, rules and the datasheet in Chinese."""

import csv
import io
import json
import pickle
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from cryptography.hazmat.primitives import serialization as pem
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

import bcidata
from bcidata.cli import main
from bcidata.messages import say
from bcidata.report import outputs
from bcidata.report.finding import Finding, Severity
from bcidata.report.first_screen import as_brief
from bcidata.report.report import Report, in_language
from bcidata.report.sections import Section, Table
from bcidata.report.translation import catalogue, translated, width
from bcidata.rules.base import RULES

HAN = re.compile("[\u4e00-\u9fff]")
# No English sentence goes without one of these. Within a name such as `not-checked`, none counts.
LITTLE = "the|an|is|are|was|has|have|of|and|or|not|no|with|for|than|to|in|at|from|by|but|be"
ENGLISH = re.compile(rf"(?i)(?<![\w.\-/`])(?:{LITTLE}) [a-z]+.*")


@pytest.fixture(scope="module")
def faulty(faulty_example, tmp_path_factory):
    root = tmp_path_factory.mktemp("chinese") / "faulty"
    return shutil.copytree(faulty_example, root, copy_function=shutil.copyfile)


@pytest.fixture(scope="module")
def english(faulty):
    return bcidata.validate(faulty, "eeg-data")


def printed(capsys, *arguments):
    capsys.readouterr()
    assert main([*map(str, arguments), "--lang", "zh"]) in (0, 1)
    return capsys.readouterr().out


def english_in(text):
    text = re.sub(r"(?s)<(style|script)>.*?</\1>|```.*?```|`.*?`", "", text)
    return ENGLISH.findall(text)


@pytest.mark.parametrize("format", ["text", "json", "html", "junit", "github", "csv"])
def test_no_format_has_english_left(english, format):
    assert english_in(outputs.render(english, format).decode())
    chinese = outputs.render(in_language(english, "zh"), format).decode()
    assert "C3 和 C4 左右互换" in chinese
    assert english_in(chinese) == []


def test_nor_has_the_hook(english):
    brief = as_brief(blocked=True, report=in_language(english, "zh"))
    assert "字段“出生日期”中含有出生日期" in brief
    assert english_in(brief) == []


@pytest.mark.parametrize(
    ("path", "options"),
    [
        ("edf", ["--profile=zgcsc", "--quick"]),
        ("edf/S001R03.edf", ["--profile=gbt"]),
        ("nwb", ["--quick"]),
        ("vendor", []),
        ("bids/eeg_cbm", ["--profile=gbt", "--quick"]),
        ("bids/gripforce_ieeg", ["--profile=eeg-data"]),
    ],
)
def test_nor_have_reports_on_real_files(data, path, options, capsys):
    text = printed(capsys, "validate", data / path, "--all", *options)
    assert "处理建议" in text
    assert english_in(re.sub('"[^"]*"', "", text)) == []


def test_a_rule_of_the_bids_schema_has_a_heading_in_each_language(example):
    (example / "README").write_text("Short.", encoding="utf-8")
    report = pickle.loads(pickle.dumps(bcidata.validate(example, "bids", quick=True)))
    assert "is very small" in outputs.render(report, "html").decode()
    page = outputs.render(in_language(report, "zh"), "html").decode()
    assert "README 内容过少" in page
    assert english_in(page) == []


def test_the_datasheet_has_no_english_but_the_datasets_own(faulty, capsys):
    text = printed(capsys, "datasheet", faulty)
    files = [*faulty.rglob("*.json"), faulty / "participants.tsv"]
    own = " ".join(file.read_text("utf-8") for file in files)
    pieces = re.split(r"[|\\;（。\n]|&\w+;", re.sub(r"(?s)```.*?```", "", text))
    found = [each.strip() for piece in pieces for each in english_in(piece)]
    assert [each for each in found if each not in own] == []
    assert "Cued motor imagery" in text
    assert "| 信号 | 格式 | 采样率（Hz） |" in text


def test_each_rule_is_explained_in_chinese(capsys):
    entries = json.loads(printed(capsys, "rules", "--format=json"))
    ours = [each for each in entries if each["rule"] in RULES]
    assert len(ours) > 200
    for entry in ours:
        texts = entry["summary"], entry["hint"], entry["description"], *entry["fields"].values()
        assert all(HAN.search(text) for text in texts if text), entry["rule"]
    assert "限值 sampling-rate-hz：1000" in printed(capsys, "rules", "metadata.rate-too-low")


def test_only_the_sentences_of_the_json_differ(english, tmp_path):
    def wordless(lang):
        english.write(tmp_path / "report.json", lang=lang)
        content = json.loads((tmp_path / "report.json").read_bytes())
        for entry in content["findings"] + content["requirements"]:
            entry.update(dict.fromkeys(("message", "hint", "title", "notes", "beyond", "places")))
        for entry in content["timing"]:
            entry.update(reference=None, reason=None)
        return content

    assert wordless("zh") == wordless("en")


def test_a_chinese_run_leaves_an_english_cache_and_baseline(faulty, english, tmp_path):
    chinese = bcidata.validate(faulty, "eeg-data", lang="zh")
    assert all(HAN.search(each.message) and HAN.search(each.hint) for each in chinese.findings)
    assert "未通过" in str(chinese)
    assert "不符合" in chinese._repr_html_()
    assert in_language(pickle.loads(pickle.dumps(chinese)), "en").findings == english.findings
    assert bcidata.validate(faulty, "eeg-data").findings == english.findings

    chinese.write(tmp_path / "baseline.json")
    later = bcidata.validate(faulty, "eeg-data", baseline=tmp_path / "baseline.json")
    assert (later.findings, later.set_aside) == ((), len(english.findings))


def test_a_signature_holds_in_either_language(pristine_example, tmp_path, capsys):
    key, private, public = Ed25519PrivateKey.generate(), tmp_path / "a.pem", tmp_path / "b.pem"
    private.write_bytes(
        key.private_bytes(pem.Encoding.PEM, pem.PrivateFormat.PKCS8, pem.NoEncryption())
    )
    public.write_bytes(
        key.public_key().public_bytes(pem.Encoding.PEM, pem.PublicFormat.SubjectPublicKeyInfo)
    )
    signed = tmp_path / "signed.json"
    printed(capsys, "validate", pristine_example, "--quick", "--sign", private, "-o", signed)
    assert bcidata.verify(pristine_example, report=signed, key=public).ok
    text = printed(capsys, "verify", "--report", signed, "--key", public, "--all")
    assert "签名有效" in text
    assert english_in(text) == []


def test_users_text_is_not_translated_even_if_it_is_a_template():
    assert "the header" in catalogue("zh")
    message = say("{name} has no position", name="the header")
    finding = Finding("electrodes.x", Severity.ERROR, message, "error", channel="flat")
    report = in_language(Report((finding,)), "zh")
    [row] = csv.DictReader(io.StringIO(outputs.render(report, "csv").decode("utf-8-sig")))
    assert (row["message"], row["path"], row["channel"]) == ("the header 没有位置", "error", "flat")


def test_spaces_follow_the_script_of_a_nested_sentence():
    lines = say("{what}, at {where}", what=say("flat"), where=say("line {line}", line=3))
    assert translated(lines, "zh") == "平直，位于第 3 行"
    fif = say("{role} is missing", role=say("the {suffix} file", suffix="FIF"))
    assert translated(fif, "zh") == "缺少 FIF 文件"
    assert translated(say("{name} has no position", name="左额"), "zh") == "左额 没有位置"


def test_columns_stay_aligned(english, capsys):
    def starts(text, pattern):
        return {width(match[1]) for match in re.finditer(pattern, text, re.MULTILINE)}

    text = outputs.render(in_language(english, "zh"), "text").decode()
    assert starts(text, r"^(\S+ +)EEG-DATA \d") == {15}
    assert len(starts(printed(capsys, "rules", "bids"), r"^(\S+ +\S+ +)")) == 1
    rows = [("Cz", "#"), (say("eyes closed"), "#"), (True, "#")]
    table = Table("t", say("Labels"), ("a", "b"), (say("Label"), "#"), rows)
    report = Report(sections=(Section("s", say("Summary"), tables=(table,)),), lang="zh")
    assert starts(str(report), "^(.*)#") == {2 + 4 + 2}


def test_an_unknown_language_is_refused_before_the_work(english, tmp_path):
    with pytest.raises(bcidata.UsageError, match="lang must be one of en, zh, not 'cn'"):
        bcidata.validate(tmp_path / "nowhere", lang="cn")
    with pytest.raises(bcidata.UsageError, match="lang must be"):
        english.write(tmp_path / "report.html", lang="cn")


def test_an_english_run_opens_no_catalogue(english):
    catalogue.cache_clear()
    assert b"Data sound" in outputs.render(english, "html")
    assert catalogue.cache_info().misses == 0


def test_the_quick_start_works(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "zh.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    for language, code in re.findall(r"(?ms)^```(\w+)\n(.*?)^```$", page):
        if language == "python":
            subprocess.run([sys.executable, "-X", "utf8", "-c", code], check=True)
        else:
            for line in code.splitlines():
                assert main(shlex.split(line)[1:]) == 0, line
    for name in ("报告.html", "说明文档.html"):
        assert '<html lang="zh">' in Path(name).read_text("utf-8")
    assert HAN.search(json.loads(Path("报告.json").read_bytes())["requirements"][0]["title"])
