"""The degraded mode, the stimulation's controls, and changes of model and target."""

import shutil
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import bcidata
from bcidata.cli import main
from bcidata.errors import UsageError
from bcidata.model import storage
from bcidata.model.inference import Monitor
from bcidata.model.regulation import limits
from bcidata.model.service import core, routes
from bcidata.model.service.errors import StoreError
from bcidata.model.service.retention import Retention
from bcidata.model.service.verification import verify
from tests.model.service.serving import frame, samples, serving

START_1 = "stimulation/start", {"UID": 1}


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(limits, "RESTART_SECONDS", 0)


def has_output(response):
    return any(term["amp"] for row in response.json()["tES"] for term in row)


def stimulate(served):
    """Start, and move away from the goal. The next frame is number 3."""
    served.upload(0)
    assert served.post(*START_1).json()["Status"] == "running"
    served.upload(1)
    assert has_output(served.upload(2, state="seizure"))


def assert_degraded(served, cause):
    status = served.get("status")
    (user,) = status.json()["Users"]
    assert (status.json()["Degraded"], status.headers["X-Degraded"]) == (True, "true")
    assert cause in user["Causes"][0]
    assert user["Stimulation"]["Status"] == "off"
    assert not any(term["amp"] for row in user["Stimulation"]["tES"] for term in row)
    assert served.post(*START_1).status_code == 409


def assert_recovered(served, cause):
    user = served.user()
    assert (user["Degraded"], user["Stimulation"]["Status"]) == (False, "off")
    for action in "alarm", "recovery":
        assert any(cause in each["cause"] for each in served.logged(action))


def test_there_is_no_output_until_an_operator_starts_it(served):
    assert "without a stream" in served.post(*START_1).json()["detail"]
    assert not any(
        has_output(served.upload(n, state=s)) for n, s in enumerate(["normal", "seizure"])
    )
    assert served.post("stimulation/start", {"UID": 1, "Goal": "calm"}).status_code == 422


def test_a_flat_channel_is_noticed_before_its_window_ends(served):
    stimulate(served)
    sent = frame(10, 0.6, Frame=3)
    sent["EEGs"][1] = [12.5] * 150
    assert served.post("data/upload", sent).json()["Causes"] == ["channel C4 failed"]
    assert_degraded(served, "channel C4 failed")
    served.upload(4)
    served.upload(5)
    assert_recovered(served, "channel C4 failed")


def test_a_signal_unlike_the_training_data_is_not_shown_as_quiet(served):
    def weak(number):
        return served.upload(number, EEGs=(0.03 * np.array(frame(number)["EEGs"])).tolist())

    stimulate(served)
    served.upload(3)
    answers = [weak(number).json() for number in range(4, 7)]
    odd = [each["Unfamiliar"] for each in served.get("states", UID=1).json()["StateList"][4:]]
    assert ["Degraded" in each for each in answers] == [False, *map(all, pairwise(odd))]
    assert_degraded(served, "unlike the training data")
    assert (served.user()["State"], served.user()["Level"]) == ("", None)
    for number in 7, 8:
        served.upload(number)
    assert_recovered(served, "unlike the training data")


def test_hum_at_the_other_mains_frequency_is_named(served):
    hum = 100 * np.sin(2 * np.pi * 60 * np.arange(500) / 250)
    for number in range(3):
        served.upload(number, EEGs=(frame(number)["EEGs"] + hum).tolist())
    assert_degraded(served, "the other --mains")


def test_identical_channels_degrade_and_their_alerts_go_out(served):
    served.upload(0, EEGs=[samples("seizure")[0, :500].tolist()] * 3)
    assert_degraded(served, "all channels carry the same signal")
    assert served.user()["Level"] == served.get("alert", UID=1).json()["AlertList"][0]["Level"]


def test_no_signal_at_all_is_not_shown_as_a_state(served):
    served.upload(0)
    for number in 1, 2:
        answer = served.upload(number, EEGs=[[0] * 500] * 3).json()
    assert "no decision could be made" in answer["Causes"]
    assert (served.user()["State"], served.user()["Confidence"]) == ("", None)
    assert served.get("states", UID=1).json()["StateList"][-1]["Confidence"] is None


def test_a_failing_model_loses_no_frame(served, monkeypatch):
    stimulate(served)
    with monkeypatch.context() as patch:
        patch.setattr(Monitor, "push", lambda *_: 1 / 0)
        assert served.upload(3).json()["Degraded"]
    assert_degraded(served, "the model failed: ZeroDivisionError")
    assert (served.user()["State"], served.count("signals")) == ("", 4)
    served.upload(4)
    assert_recovered(served, "the model failed")


def test_a_silent_stream_raises_an_alarm_within_a_second(served):
    stimulate(served)
    served.clock.now += 2.5
    assert not served.user()["Degraded"]
    served.clock.now += 0.4  # the frame was due after 2 s
    served.service.watch()
    assert served.logged("alarm") == [{"cause": "the stream is silent", "uid": 1}]
    assert_degraded(served, "silent")
    assert (served.user()["State"], served.user()["Live"]) == ("", False)
    served.upload(3)
    assert_recovered(served, "silent")
    served.post("stream/end", {"UID": 1})
    served.clock.now += 60
    assert not served.user()["Degraded"]


def test_a_client_that_sends_in_bursts_can_be_given_longer(model_file, tmp_path):
    with serving(model_file, tmp_path, core.Options(late_seconds=3)) as served:
        served.upload(0)
        served.clock.now += 4.9
        assert not served.user()["Degraded"]
        served.clock.now += 0.2
        assert served.user()["Degraded"]


def test_warnings_go_on_with_a_full_disk(served):
    stimulate(served)
    store = served.service.store
    with store.exclusive():
        store.connection.execute("PRAGMA max_page_count = 1")
    refused = served.upload(3, state="seizure")
    assert (refused.status_code, refused.headers["Retry-After"]) == (503, "1")
    assert served.upload(4, state="seizure").status_code == 503
    assert_degraded(served, "disk is full")
    alerts = served.get("alert", UID=1).json()["AlertList"]
    assert alerts[-1]["Timestamp"] == frame(5)["Timestamp"]
    assert served.upload(3, state="seizure").status_code == 503
    with store.exclusive():
        store.connection.execute("PRAGMA max_page_count = 100000")
    assert served.upload(3, state="seizure").status_code == 200
    assert_recovered(served, "disk is full")
    assert (served.count("signals"), served.get("alert", UID=1).json()["AlertList"]) == (5, alerts)
    assert not verify(store).problems


def test_the_emergency_stop_does_not_wait_for_the_model(served, monkeypatch):
    stimulate(served)
    entered, released, push = threading.Event(), threading.Event(), Monitor.push

    def held(monitor, block):
        entered.set()
        assert released.wait(30)
        return push(monitor, block)

    monkeypatch.setattr(Monitor, "push", held)
    with ThreadPoolExecutor() as pool:
        upload = pool.submit(served.upload, 3, state="seizure")
        assert entered.wait(30)
        assert served.post("stimulation/stop", role="visitor").json()["Stopped"]
        served.clock.now += 3
        assert served.user()["Causes"] == ["the model is too slow"]
        released.set()
        assert not has_output(upload.result())
    assert served.user()["Stimulation"]["Status"] == "stopped"
    served.get("config", DeviceID="bed 2")  # which stays stopped
    assert served.get("status").json()["Stopped"]
    assert served.post(*START_1).json()["Status"] == "running"
    assert not served.get("status").json()["Stopped"]


def test_the_emergency_stop_does_not_wait_for_the_disk(served, monkeypatch):
    stimulate(served)
    with served.service.store.exclusive():  # as a write that hangs
        assert served.post("stimulation/stop").json() == {"Stopped": True, "Stored": False}
        assert served.user()["Stimulation"]["Status"] == "stopped"
    monkeypatch.setattr(routes, "limit", lambda _: 30)
    assert served.post("stimulation/stop").json() == {"Stopped": True, "Stored": True}
    assert served.service.store.lookup("SELECT stimulation FROM users") == [("stopped",)]


def test_a_restart_keeps_the_retention_and_misses_an_open_stream(model_file, tmp_path):
    with serving(model_file, tmp_path, core.Options(data_days=30)) as served:
        served.get("config", DeviceID="bed 2")
        for uid in 1, 2:
            served.upload(3, UID=uid)
        served.post("stream/end", {"UID": 2})
    with serving(model_file, tmp_path, core.Options(log_days=100)) as served:
        assert served.service.retention == Retention(30, 100)
        assert served.get("status").json()["Causes"] == ["user 1: the stream is silent"]
        assert served.logged("alarm") == [{"cause": "the stream is silent", "uid": 1}]
        assert [served.upload(0, UID=uid).status_code for uid in (1, 2)] == [409, 200]
    with closing(sqlite3.connect(tmp_path / "service.db")) as connection:
        connection.execute("ALTER TABLE alerts RENAME level TO rank")
    with pytest.raises(StoreError, match="the table alerts was changed"):
        core.Service(model_file, tmp_path)


def test_the_exported_stimulation_log_passes_its_audit(served, tmp_path):
    stimulate(served)
    served.post("stimulation/stop")
    folder, table = served.service.store.folder, tmp_path / "log.tsv"
    assert main(["model", "log", "stimulation", f"--store={folder}", f"--output={table}"]) == 0
    report = bcidata.evaluate.stimulation(table)
    outcomes = {each.clause: each.outcome for each in report.requirements}
    assert report.ok
    assert outcomes["ZGCSC 8.2.2c emergency stop"] == "measured"


def test_the_target_is_switched_and_outlasts_a_restart(model_file, tmp_path):
    with serving(model_file, tmp_path) as served:
        served.upload(0)
        served.post(*START_1)
        assert "normal, seizure" in served.post("target", {"Target": "N3"}).json()["detail"]
        assert served.post("target", {"Target": "normal"}).json() == {"Target": "normal"}
        served.upload(1)
        (alert,) = served.get("alert", UID=1).json()["AlertList"]
        assert (alert["State"], served.user()["Stimulation"]["Status"]) == ("normal", "off")
        with pytest.raises(UsageError, match="another service is running"):
            core.Service(model_file, tmp_path)
    with serving(model_file, tmp_path) as served:
        assert served.get("status").json()["Target"] == "normal"


def test_a_new_model_takes_over_in_mid_window(model_file, tmp_path):
    own = shutil.copy(model_file, tmp_path / "model")
    with serving(own, tmp_path / "store") as served:
        for number in range(3):
            served.upload(number, 1)
        own.write_bytes(b"no model")
        assert served.post("model/reload", role="administrator").status_code == 422
        status = served.get("status").json()
        assert (status["Version"], "was not taken" in status["ReloadError"]) == ("1.0", True)
        old = served.service.current.model
        storage.save(replace(old, history=old.history * 2), own)
        served.service.reload_if_changed()
        for number in range(3, 6):
            served.upload(number, 1)
        assert (served.decided(), served.get("status").json()["ReloadError"]) == ([2, 4, 6], "")
        versions = served.service.store.lookup("SELECT version FROM decisions")
        assert versions == [("1.0",), ("1.1",), ("1.1",)]
