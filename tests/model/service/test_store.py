"""The store, its tokens, its retention and the verification of its log."""

import hashlib
import hmac
import os
import sqlite3
import stat
import sys
from contextlib import closing

import pytest

from bcidata.errors import UsageError
from bcidata.model.service import recorder as recording
from bcidata.model.service.chain import Chain, Head, LogRow
from bcidata.model.service.errors import StoreError
from bcidata.model.service.recorder import Recorder
from bcidata.model.service.retention import Retention, chosen_retention, prune
from bcidata.model.service.store import Entry, Store
from bcidata.model.service.tokens import Role, Tokens, token_hash
from bcidata.model.service.verification import verify

DAY = 86400


class Calendar:
    now = 1.7e9

    def __call__(self):
        return self.now


def upload(number, size=8):
    signal = {"uid": 1, "frame": number, "timestamp": number, "samples": bytes(size)}
    alert = {"uid": 1, "timestamp": number, "level": 1, "confidence": 90.0}
    return Entry("ann", "upload", {"frame": number}, {"signals": [signal], "alerts": [alert]})


@pytest.fixture
def calendar():
    return Calendar()


@pytest.fixture
def store(tmp_path, calendar):
    with Store(tmp_path / "store", create=True, clock=calendar) as store:
        store.append(*map(upload, range(1, 6)))
        yield store


def edit(store, script):
    with closing(sqlite3.connect(store.folder / "service.db")) as connection:
        connection.executescript(script)


def count(store, table):
    return store.lookup(f"SELECT count(*) FROM {table}")[0][0]


def prune_all(store, retention):
    while prune(store, retention):
        pass


def test_an_untouched_store_verifies(store):
    found = verify(store)
    assert (found.problems, found.entries, found.head.id) == ([], 5, 5)


def test_the_head_is_signed_with_hmac_sha256(store):
    entry, mac = (store.folder / "log.head").read_text("ascii").split()
    parts = b"t'head'", b"t5", b"b" + bytes.fromhex(entry.partition(":")[2])
    message = b"".join(len(part).to_bytes(8) + part for part in parts)
    assert hmac.new((store.folder / "log.key").read_bytes(), message, "sha256").hexdigest() == mac


@pytest.mark.parametrize(
    ("script", "problem"),
    [
        ("UPDATE log SET actor = 'bob' WHERE id = 3", "entry 3 was changed"),
        ("UPDATE log SET time = time - 1 WHERE id = 5", "entry 5 was changed"),
        ("UPDATE log SET mac = NULL WHERE id = 2", "entry 2 was changed"),
        ("UPDATE log SET detail = CAST(x'ff' AS TEXT)", "cannot be used"),
        ("DELETE FROM log WHERE id = 3", "entry 3 was removed"),
        ("DELETE FROM log WHERE id < 3", "entries 1 to 2 were removed"),
        ("DELETE FROM log WHERE id = 5", "lacks its last entry, 5"),
        ("DELETE FROM log; DELETE FROM signals; DELETE FROM alerts", "lacks its last entry"),
        ("UPDATE signals SET samples = x'01' WHERE frame = 2", "data of entry 2"),
        ("UPDATE alerts SET level = 3 WHERE entry = 4", "data of entry 4"),
        ("DELETE FROM alerts WHERE entry = 1", "data of entry 1"),
        ("INSERT INTO alerts (entry, uid) VALUES (2, 1)", "data of entry 2"),
        ("INSERT INTO alerts (uid) VALUES (1)", "alerts has rows that no entry"),
        ("DROP TABLE alerts", "no such table"),
        ("ALTER TABLE alerts RENAME level TO rank", "the table alerts was changed"),
        ("DROP INDEX alerts_by_time", "the index alerts_by_time was changed or removed"),
        ("INSERT INTO users (uid, device) VALUES (1, 'bed')", "user 1 is not as the log"),
    ],
)
def test_a_change_is_noticed(store, script, problem):
    edit(store, script)
    assert problem in "\n".join(verify(store).problems)


def test_nothing_is_written_past_a_trigger(store):
    edit(store, "ANALYZE; VACUUM")
    assert not verify(store).problems
    edit(store, "CREATE TRIGGER hush AFTER INSERT ON alerts BEGIN DELETE FROM alerts; END")
    with pytest.raises(StoreError, match="the trigger hush was added"):
        store.append(upload(6))
    assert verify(store).problems == ["the trigger hush was added"]


@pytest.mark.parametrize("days", [0, 91])
def test_swapped_devices_are_noticed_also_after_pruning(store, calendar, days):
    for user in (1, "a"), (2, "b"):
        insert = "INSERT INTO users (uid, device) VALUES (?, ?)", user
        store.append(Entry("ann", "register", {"uid": user[0], "device": user[1]}, {}, [insert]))
    calendar.now += days * DAY
    prune_all(store, Retention())
    assert not verify(store).problems
    edit(store, "UPDATE users SET uid = uid + 2; UPDATE users SET uid = 5 - uid")
    assert verify(store).problems == [f"user {n} is not as the log registered it" for n in (1, 2)]


def test_the_retention_outlasts_pruning_and_cannot_be_edited(store, calendar):
    assert chosen_retention(store, None, None) == Retention(7, 90)
    calendar.now += 101 * DAY
    prune_all(store, Retention(30, 100))
    assert chosen_retention(store, None, None) == Retention(30, 100)
    edit(store, "UPDATE log SET detail = replace(detail, '30', '1')")
    with pytest.raises(UsageError, match="the retention is unknown"):
        chosen_retention(store, None, None)
    assert chosen_retention(store, 30, 100) == Retention(30, 100)


def test_a_chain_recomputed_without_the_key_is_noticed(store):
    other, previous = Chain(b"another key", store.chain.head_file), bytes(32)
    for row in map(LogRow._make, store.lookup("SELECT * FROM log")):
        new = other.signed(row._replace(actor="bob", previous=previous))
        store.connection.execute("REPLACE INTO log VALUES (?, ?, ?, ?, ?, ?, ?, ?)", new)
        previous = new.mac
    other.head_file.write_bytes(other.head_line(Head(5, previous)))
    assert len(verify(store).problems) == 6


@pytest.mark.parametrize("head", ["kept", "deleted"])
def test_further_entries_do_not_hide_a_cut(store, head):
    edit(store, "DELETE FROM log WHERE id > 3; DELETE FROM signals WHERE entry > 3")
    edit(store, "DELETE FROM alerts WHERE entry > 3")
    if head == "deleted":
        store.chain.head_file.unlink()
    store.append(upload(6), upload(7), upload(8))
    (problem,) = verify(store).problems
    assert ("4 to 5 were removed" if head == "kept" else "was lost before entry 4") in problem


def test_a_kill_before_the_head_is_written_is_no_alarm(store):
    old = store.chain.head_file.read_bytes()
    store.append(upload(6))
    store.chain.head_file.write_bytes(old)
    assert not verify(store).problems
    store.append(upload(7))
    assert (verify(store).problems, verify(store).head.id) == ([], 7)


def test_only_a_head_kept_elsewhere_shows_a_return_to_a_backup(store, tmp_path):
    store.back_up(tmp_path / "copy")
    store.append(upload(6))
    later = verify(store).head
    with Store(tmp_path / "copy") as copy:
        assert (verify(copy).problems, count(copy, "signals")) == ([], 5)
        assert verify(copy, later).problems == ["entry 6 is not the one expected"]
    assert not verify(store, later).problems
    with pytest.raises(UsageError, match="exists"):
        store.back_up(tmp_path / "copy")


def test_a_log_without_its_key_is_refused(store):
    (store.folder / "log.key").unlink()
    with pytest.raises(UsageError, match=r"log\.key is missing"):
        Store(store.folder)


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "service.db").write_bytes(b"text" * 100)
    with pytest.raises(StoreError, match="not a database"):
        Store(tmp_path)


def test_data_go_after_7_days_and_the_log_after_90(store, calendar):
    start = calendar.now
    calendar.now = start + 6.9 * DAY
    store.append(upload(6))  # its own timestamp, of 1970, does not count
    assert not prune(store, Retention())
    for days, signals, first in (7.1, 1, 1), (89.9, 0, 1), (90.1, 0, 6), (400, 0, 10):
        calendar.now = start + days * DAY
        prune_all(store, Retention())
        assert (count(store, "signals"), count(store, "alerts")) == (signals, signals)
        assert store.lookup("SELECT min(id) FROM log") == [(first,)]
        assert not verify(store).problems


def test_a_removal_just_after_the_pruned_part_is_noticed(store, calendar):
    calendar.now += 91 * DAY
    store.append(Entry("ann", "read"))
    prune_all(store, Retention())
    edit(store, "DELETE FROM log WHERE id = 6")
    assert verify(store).problems == ["entry 6 was removed"]


def test_the_log_outlasts_data_that_are_kept_longer(store, calendar):
    calendar.now += 100 * DAY
    assert not prune(store, Retention(data_days=120))


def test_a_backdated_entry_is_not_pruned(store):
    edit(store, "UPDATE log SET time = 0 WHERE id < 4")
    assert not prune(store, Retention())


@pytest.mark.parametrize(
    "days", [{"log_days": 89.9}, {"log_days": float("nan")}, {"data_days": 0}, {"data_days": 1e999}]
)
def test_a_retention_out_of_range_is_refused(days):
    with pytest.raises(UsageError, match="must be kept"):
        Retention(**days)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_the_files_are_private(tmp_path):
    before = os.umask(0)
    try:
        with Store(tmp_path / "new", create=True) as store:
            store.append(upload(1))
            store.back_up(tmp_path / "copy")
            modes = {(p.is_dir(), stat.S_IMODE(p.stat().st_mode)) for p in tmp_path.rglob("*")}
    finally:
        os.umask(before)
    assert modes == {(True, 0o700), (False, 0o600)}


def test_a_token_is_stored_as_its_hash_until_it_is_revoked(store):
    tokens = Tokens(store)
    secret = tokens.add("安娜", Role.OPERATOR, ["bed 1"])
    store.append(Entry("ann", "refusal", {"cause": f"no channel {secret}"}))
    assert store.lookup("SELECT sha256 FROM tokens") == [
        (hashlib.sha256(secret.encode()).hexdigest(),)
    ]
    assert secret not in "".join(store.connection.iterdump())
    found = tokens.find(token_hash(secret))
    assert (found.role, found.covers("bed 1"), found.covers("bed 2")) == ("operator", True, False)
    tokens.revoke("安娜")
    assert tokens.find(token_hash(secret)) is None
    with pytest.raises(UsageError, match="is or was a token named"):
        tokens.add("安娜", Role.VISITOR)


@pytest.mark.parametrize("name", ["", " ", "a\nb", "(service)", "x" * 129, "\udcff"])
def test_a_name_that_would_confuse_the_log_is_refused(store, name):
    with pytest.raises(UsageError, match="a token's name"):
        Tokens(store).add(name, Role.VISITOR)


def test_a_flood_of_refusals_is_counted(store):
    recorder = Recorder(store)
    for _ in range(500):
        recorder.add_repeated(Entry("ann", "refusal"), "GET / 401")
    recorder.sum_up_repeats()
    assert recorder.flush()
    details = store.lookup("SELECT detail FROM log WHERE action = 'refusal'")
    assert (len(details), details[-1]) == (11, ('{"request": "GET / 401", "repeats": 490}',))


def test_a_long_failure_gives_up_old_signal_and_keeps_the_alerts(store, monkeypatch):
    monkeypatch.setattr(recording, "whole_limit", lambda _: 400_000)
    recorder = Recorder(store)
    store.connection.execute("PRAGMA max_page_count = 1")
    for number in range(6, 11):
        recorder.add(upload(number, 100_000))
    assert not recorder.flush()
    assert "disk is full" in recorder.failure
    store.connection.execute("PRAGMA max_page_count = 100000")
    assert recorder.flush()
    assert store.lookup("SELECT frame FROM signals WHERE frame > 5") == [(10,)]
    assert (count(store, "alerts"), verify(store).problems) == (10, [])
