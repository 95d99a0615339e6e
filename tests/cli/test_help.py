"""`--help` follows `--lang`."""

import re

import click
import pytest

from bcidata import cli
from bcidata.report.translation import catalogue, width


def commands(group, words=()):
    yield words, group
    for name, command in group.commands.items() if isinstance(group, click.Group) else ():
        yield from commands(command, (*words, name))


@pytest.mark.parametrize(("words", "command"), list(commands(cli.bcidata)))
def test_each_page_is_in_chinese_and_names_every_option(words, command, capsys):
    assert cli.main([*words, "--help", "--lang=zh"]) == 0
    page = capsys.readouterr().out
    assert page.startswith(f"用法：{' '.join(['bcidata', *words])} ")
    assert not re.search(r"\b(the|of|and|Options)\b(?![-_])", page)
    assert all(name in page for each in command.params for name in each.opts if name[0] == "-")
    assert max(map(width, page.splitlines())) <= 100


@pytest.mark.parametrize(
    ("words", "start"),
    [
        ("--lang zh validate -h", "用法"),
        ("validate --lang zh --help", "用法"),
        ("validate --lang en --help", "Usage"),
    ],
)
def test_the_option_may_stand_anywhere(words, start, capsys):
    assert cli.main(words.split()) == 0
    assert capsys.readouterr().out.startswith(start)


def test_terms_are_spelt_as_in_the_standards():
    text = "\n".join(catalogue("zh").values())
    assert all(term in text for term in ("完备性", "确实性", "可得性", "时间最优比", "发放率"))
    assert not re.findall("放电率|状态识别|Fitts 吞吐|时间比率|应知|声明符合", text)
    assert catalogue("zh")["declared"] == "已声明（未核实）"
