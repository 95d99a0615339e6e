"""The three routes of ZGCSC 9.1, and frames that are repeated, lost, late or mistimed."""

import codecs
import hashlib
import json

import numpy as np
import pytest

from bcidata.model.inference import Monitor
from bcidata.model.service.frames import Frame, Layout
from bcidata.model.service.timing import Timing
from bcidata.model.service.verification import verify
from tests.model.service.serving import START, UPLOAD, frame, samples


def test_a_client_written_from_the_standard_works(served):
    client, token = served.client, served.tokens["operator"]
    asked = {"Token": token, "DeviceID": "设备-2"}
    config = client.get("/api/v1/config", params=asked).json()
    assert config == {"Version": "1.0", "UID": 2, "FuncList": ["normal", "seizure"]}
    assert client.request("GET", "/api/v1/config", json=asked).json() == config
    for number in range(3):
        sent = frame(number, state="seizure", UID=2)
        response = client.post(UPLOAD, json=sent | {"Token": token})
        off = [[{"amp": 0, "frq": 0, "mode": "dc"}]] * 2
        assert response.json() == {"Timestamp": sent["Timestamp"], "Frame": number, "tES": off}
    span = {"Token": token, "UID": 2, "StartTime": START + 4000, "EndTime": START + 6000}
    alerts = client.get("/api/v1/alert", params=span).json()["AlertList"]
    assert [alert["Timestamp"] for alert in alerts] == [START + 4000, START + 6000]
    assert [type(value) for value in alerts[0].values()] == [int, int, str, float, str]
    assert list(alerts[0]) == ["Timestamp", "Level", "State", "Confidence", "Suggestion"]
    assert (alerts[0]["State"], alerts[0]["Confidence"] > 50) == ("seizure", True)
    assert served.get("alert", UID=1).json() == {"AlertList": []}
    assert served.get("alert", UID=2, Limit=1).json()["AlertList"][0]["Timestamp"] == START + 6000


def test_what_is_stored_is_what_was_sent_and_decided(served):
    for number in range(10):
        served.upload(number, 0.4)
    store, sent = served.service.store, samples()[:, :1000]
    rows = store.lookup("SELECT samples, sha256 FROM signals ORDER BY frame")
    assert all(hashlib.sha256(blob).hexdigest() == sha256 for blob, sha256 in rows)
    raw = np.hstack([np.frombuffer(blob, "<f4").reshape(3, -1) for blob, _ in rows])
    np.testing.assert_allclose(raw, sent, rtol=1e-7)
    expected = Monitor(served.service.current.model, ("C3", "C4", "Cz"), 250).push(sent)[-1]
    features, preprocessed = store.lookup("SELECT features, preprocessed FROM decisions")[-1]
    np.testing.assert_allclose(np.frombuffer(features, "<f4"), expected.features.ravel(), atol=1e-4)
    np.testing.assert_allclose(np.frombuffer(preprocessed, "<f4"), expected.signal.flat, atol=1e-3)
    assert (served.decided(), verify(store).problems) == ([2, 4], [])


def test_the_live_signal_has_its_spectrum(served):
    assert served.get("signal", UID=1).json()["EEGs"] == []
    sine = (30 * np.sin(2 * np.pi * 10 * np.arange(1000) / 250)).tolist()
    served.upload(0, EEGs=[sine] * 3)
    shown = served.get("signal", UID=1, Seconds=3).json()
    assert (shown["Timestamp"], np.shape(shown["EEGs"])) == (START + 1000, (3, 750))
    assert shown["Frequencies"][np.argmax(shown["Spectrum"][0])] == 10
    assert sum(shown["Spectrum"][0]) * 0.5 == pytest.approx(30**2 / 2, rel=0.01)


def test_an_upload_may_give_its_rate_and_channels_and_come_from_matlab(served):
    sent = frame(0, 4, rate=200, Rate=200, Channels=["Cz", "C4", "C3", "Spare"], Battery=80)
    sent["EEGs"] = [*sent["EEGs"][::-1], [0] * 800]
    content = codecs.BOM_UTF8 + json.dumps(sent).replace(str(START), "1.7E+12").encode()
    answer = served.client.post(UPLOAD, content=content, headers=served.headers()).json()
    assert (answer["Timestamp"], "Degraded" in answer) == (START, False)
    assert (served.decided()[0], served.user()["State"]) == (2, "normal")


def test_a_retry_is_stored_once_and_a_late_frame_is_refused(served):
    codes = [served.upload(number).status_code for number in (0, 0, 1, 0, 3, 2, 3)]
    assert codes == [200, 200, 200, 200, 200, 409, 200]
    assert served.upload(3, Timestamp=START + 6100).status_code == 200  # stamped anew
    changed = served.upload(3, state="seizure")
    assert (changed.status_code, "out of order" in changed.json()["detail"]) == (409, True)
    assert (served.count("signals"), served.decided()) == (3, [2, 4, 8])


@pytest.mark.parametrize(
    ("numbers", "gap"),
    [
        ((4, 5), "1000 ms are missing after Frame 2"),
        ((3, 4), "1000 ms are missing"),
        ((0, 1), "started again"),
    ],
)
def test_no_window_spans_a_gap(served, numbers, gap):
    for second, number in zip((0, 1, 2, 4, 5), (0, 1, 2, *numbers), strict=True):
        assert served.upload(second, 1, Frame=number).status_code == 200
    assert served.decided() == [2, 6]
    assert gap in served.logged("upload")[3]["gap"]
    assert not served.user()["Degraded"]


def test_a_stream_of_gaps_does_not_pass_for_sound(served):
    causes = [served.upload(number, 1).json().get("Causes") for number in range(0, 12, 2)]
    assert causes[-1] == ["the gaps leave no whole window to decide on"]


def test_timestamps_that_contradict_the_rate_are_flagged(served):
    answers = [served.upload(number, rate=300).json() for number in range(2)]
    cause = answers[1]["Causes"][-1]
    assert "contradict the rate of 250 Hz: they imply 300 Hz" in cause
    assert "as Rate, or serve with --rate" in cause
    assert served.logged("upload")[1]["implied_rate"] == "300"
    assert "imply 293 Hz" in served.upload(2, rate=300, Timestamp=START + 4100).json()["Causes"][-1]
    assert sum("contradict" in each["cause"] for each in served.logged("alarm")) == 1


def timings(rate, seconds, jitter=0, step=1):
    timing, random = Timing(), np.random.default_rng(0)
    for number in range(round(60 / seconds)):
        timestamp = round(number * seconds * 1000 + random.uniform(0, jitter))
        block = np.zeros((1, round(rate * seconds)))
        new = Frame(number * step, timestamp, block, Layout(("Cz",), 250))
        yield timing.take(new, 0), timing.implied_rate


@pytest.mark.parametrize(
    ("rate", "seconds"), [(200, 2), (200, 0.04), (256, 1), (500, 0.1), (125, 8)]
)
def test_a_wrong_rate_is_found_at_any_length_of_frame(rate, seconds):
    assert list(timings(rate, seconds))[-1][1] == pytest.approx(rate)


@pytest.mark.parametrize(
    "stream",
    [(250, 0.04, 200), (250, 2, 200), (251, 1), (250, 0.04, 200, 10), (250, 0.2, 20, 200)],
)
def test_jitter_drift_and_numbers_in_steps_are_no_fault(stream):
    assert set(list(timings(*stream))[1:]) == {("", None)}


def short_frame(count, step=1):
    return Frame(count * step, 40 * count, np.zeros((1, 10)), Layout(("Cz",), 250))


@pytest.mark.parametrize("step", [1, 10, 40])
def test_a_lost_frame_that_is_shorter_than_the_jitter_is_a_gap(step):
    timing = Timing()
    gaps = [timing.take(short_frame(count, step), 0) for count in (0, 1, 3, 4)]
    assert gaps[1:] == ["", f"40 ms are missing after Frame {step}", ""]


@pytest.mark.parametrize(("pace", "lags"), [(0.01, False), (0.0403, False), (0.044, True)])
def test_a_growing_lag_is_told_from_drift_and_haste(pace, lags):
    timing = Timing()
    for count in range(600):
        timing.take(short_frame(count), count * pace)
    assert bool(timing.causes()) == lags


def test_a_slow_stream_is_degraded_until_it_catches_up(served):
    for number in range(6):
        served.clock.now += 1.6
        served.upload(number, 1)
    user = served.user()
    assert user["Causes"] == ["the stream has fallen over 2 s behind real time"]
    assert (user["State"], user["Level"]) == ("", None)
    served.upload(6, 1)
    assert (served.user()["Causes"], served.user()["Level"]) == ([], 0)


@pytest.mark.parametrize("ended", [False, True])
def test_the_state_is_unknown_from_a_gap_until_the_next_decision(served, ended):
    served.upload(0, state="seizure")
    if ended:
        served.post("stream/end", {"UID": 1})
    first, seen = 2 if ended else 8, []
    for number in first, first + 1:
        served.upload(number, 1)
        seen.append((served.user()["State"], served.user()["Level"]))
    assert seen == [("", None), ("normal", 0)]


def test_a_clock_that_starts_again_is_taken_after_the_stream_is_ended(served):
    served.upload(5)
    refused = served.upload(0, Timestamp=0)
    assert (refused.status_code, "/stream/end" in refused.json()["detail"]) == (409, True)
    served.post("stream/end", {"UID": 1})
    assert served.upload(0, state="seizure", Timestamp=0).status_code == 200
    (newest,) = served.get("states", UID=1, Limit=1).json()["StateList"]
    assert (newest["Timestamp"], newest["State"]) == (2000, "seizure")
