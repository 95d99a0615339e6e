"""What the vocabulary takes for harmless, on model-written notes."""

import json
import re
from pathlib import Path

import pytest

from bcidata.curate.init import templates
from bcidata.dataset.approvals import token_from
from bcidata.dataset.json_files import PLACEHOLDER
from bcidata.measure.vocabulary import is_known, unknown_spans


def notes(kind):
    text = Path(__file__).with_name(f"vocabulary_{kind}.txt").read_text(encoding="utf-8")
    return [note for line in text.splitlines()[1:] for note in line.split(" | ")]


def test_harmless_notes_are_known():
    assert [note for note in notes("harmless") if not is_known(note)] == []


def test_identifying_notes_are_not_known():
    assert [note for note in notes("identifying") if is_known(note)] == []


def test_a_word_in_the_place_of_a_person_is_not_known():
    people = ("被试高兴", "患者方向闭眼", "安静的爸爸", "患者：高兴", "patient 93", "house 12")
    words = ("高兴", "方向", "患者安静", "患者闭眼", "患者张嘴", "患者左手抽动", "house_12")
    assert list(filter(is_known, people)) == []
    assert [text for text in (*words, "sternal rub") if not is_known(text)] == []


def test_the_questions_that_init_writes_are_known():
    written = json.dumps([templates.description(), templates.sidecar()], ensure_ascii=False)
    questions = re.findall(f'"({PLACEHOLDER}[^"]*)"', written)
    assert len(questions) > 10
    assert [text for text in (*questions, templates.README) if not is_known(text)] == []


def test_tokens_are_known_alone_and_in_a_text():
    for number in range(0, 10**10, 10**8 + 7):
        token = token_from(number)
        for text in (token, f"seen by {token} today", f"task-{token}_eeg.edf", f"患者{token}"):
            assert is_known(text), text


@pytest.mark.parametrize(
    ("text", "doubtful"),
    [
        ("The cap was fitted by Grace Hill before each run.", ["Grace Hill"]),
        ("Recorded on 2021-03-14 at 500 Hz in bed 12.", ["2021-03-14", "bed 12"]),
        ("Write to a.b@example.org for the data.", ["a.b@example.org"]),
        ("发作开始，王芳在场，双眼上翻。", ["王芳在场"]),
        ("They met O'Brien at 4 Elmsworth Road.", ["O'Brien", "4 Elmsworth Road"]),
        ("", []),
    ],
)
def test_only_the_doubtful_part_of_prose_is_unknown(text, doubtful):
    assert [text[start:end] for start, end in unknown_spans(text)] == doubtful


def test_a_caller_cannot_change_a_cached_answer():
    unknown_spans("Todd awake").clear()
    assert not is_known("Todd awake")
