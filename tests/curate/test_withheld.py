"""The store of withheld texts, and the approvals that a dataset holds."""

import hashlib
import json
import stat
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from bcidata.curate import withheld
from bcidata.curate.anonymize.key import open_key
from bcidata.curate.withheld import Action, Decision, WithheldTexts
from bcidata.dataset.approvals import Approvals, is_token, token_from
from bcidata.errors import ReadError, UsageError
from bcidata.settings.conformity import violations


@pytest.fixture
def key(tmp_path):
    return open_key(tmp_path / "keys" / "key.json", [])


def test_a_token_is_stable_under_a_key_and_leaves_the_key_alone(key, tmp_path):
    before, store = key.path.read_bytes(), WithheldTexts(key)
    token = store.token("Okonkwo visits")
    assert is_token(token)
    assert token.isalnum()
    assert WithheldTexts(key).token("Okonkwo  visits ") == token
    assert WithheldTexts(open_key(tmp_path / "other.json", [])).token("Okonkwo visits") != token
    store.save()
    assert WithheldTexts(key).original(token) == "Okonkwo visits"
    assert key.path.read_bytes() == before
    assert sys.platform == "win32" or stat.S_IMODE(store.path.stat().st_mode) == 0o600


def test_texts_whose_tokens_collide_stay_apart(key, monkeypatch):
    monkeypatch.setattr(withheld, "token_from", lambda number: token_from(number % 12))
    store = WithheldTexts(key)
    tokens = [store.token(f"note {n}") for n in range(12)]
    store.save()
    assert len(set(tokens)) == 12
    assert WithheldTexts(key).token("note 11") == tokens[11]


def test_runs_at_once_lose_nothing(key):
    stores = [WithheldTexts(key) for _ in range(4)]
    tokens = [store.token(f"访客{n}\udcff") for n, store in enumerate(stores)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(WithheldTexts.save, stores))
    assert list(map(WithheldTexts(key).original, tokens)) == [f"访客{n}\udcff" for n in range(4)]


def test_decisions_say_what_is_released(key):
    store = WithheldTexts(key)
    store.decide("a", Decision(Action.KEEP))
    store.decide("b", Decision(Action.REPLACE, "visitor"))
    store.decide("c", Decision(Action.DROP))
    store.save()
    store = WithheldTexts(key)
    assert list(map(store.released, "abcd")) == ["a", "visitor", *map(store.token, "cd")]
    assert store.approved == {"a", "visitor"}


@pytest.mark.parametrize("content", ["{", '{"version": 2, "texts": {"a": "Okonkwo"}}'])
def test_a_damaged_store_is_refused_without_its_texts(key, content):
    WithheldTexts(key).path.write_text(content, encoding="utf-8")
    with pytest.raises(UsageError, match="store of withheld") as caught:
        WithheldTexts(key)
    assert "Okonkwo" not in str(caught.value)


def test_approvals_hold_hashes_and_meet_their_schema():
    content = Approvals().adding(["cafe\u0301  cue "], ["0" * 64]).as_json()
    assert json.loads(content)["texts"] == [hashlib.sha256("café cue".encode()).hexdigest()]
    assert not list(violations(json.loads(content), "approvals.schema.json"))
    read = Approvals.parse(content)
    assert (read.approves("café cue"), read.approves("Café cue")) == (True, False)
    assert (read.approves_file("0" * 64), read.approves_file("1" * 64)) == (True, False)


@pytest.mark.parametrize("change", [{"version": 2}, {"texts": ["Okonkwo"]}, {"note": "x"}])
def test_other_content_approves_nothing(change):
    with pytest.raises(ReadError):
        Approvals.parse(json.dumps({"version": 1, "texts": [], "files": []} | change).encode())
