"""The page in headless Chromium, against a service on the loopback address.

The service's clock stands still unless a test moves it, so a stream stays live on a busy computer.
"""

import re
from contextlib import ExitStack, contextmanager
from threading import Thread

import numpy as np
import pytest
from playwright.sync_api import expect

from bcidata.report.translation import said
from tests.model.signals import CHANNELS, course, signal, write_recording

MARKUP = '<img src=x onerror="window.ran=1">{state}&amp;'
NOTICE = "Research software. It drives no device, and is not for clinical decisions."

expect.set_options(timeout=30_000)


@contextmanager
def listening(service):
    from bcidata.model.service.listener import listen, url
    from bcidata.model.service.server import create_server

    server = create_server(service, None)
    with listen("127.0.0.1", 0) as listener:
        thread = Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield url(listener, False)
        finally:
            server.should_exit = True
            thread.join()


class Visit:
    """A page, with all that it asked for and complained of."""

    def __init__(self, browser, served, stack):
        self.served, self.server = served, stack.enter_context(ExitStack())
        self.origin = self.server.enter_context(listening(served.service))
        self.page = page = stack.enter_context(browser.new_page())
        self.requests, self.complaints = [], []
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("console", lambda message: self.complaints.append(message.text))
        page.on("pageerror", lambda error: self.complaints.append(str(error)))

    def sign_in(self, role):
        self.page.goto(f"{self.origin}/?Token={self.served.tokens[role]}")
        expect(self.page.locator("#account")).to_contain_text(role)
        return self.page

    def forgive(self, pattern):
        """The browser itself reports each request that fails."""
        self.complaints[:] = [each for each in self.complaints if not re.search(pattern, each)]


@pytest.fixture
def visit(browser, served):
    with ExitStack() as stack:
        visit = Visit(browser, served, stack)
        yield visit
        assert visit.complaints == []
        assert all(each.startswith(f"{visit.origin}/") for each in visit.requests)


def upload(served, number, state="normal", seconds=2, **changes):
    answer = served.upload(number, seconds, state, **changes)
    assert answer.status_code == 200, answer.text


def shows(page, texts):
    for selector, text in texts.items():
        expect(page.locator(selector)).to_be_visible()
        expect(page.locator(selector)).to_contain_text(text)


def points(path):
    return np.array(re.findall(r"[ML]([\d.-]+) ([\d.-]+)", path.get_attribute("d")), float)


def test_an_operator_follows_a_stream_until_the_service_ends(visit, served):
    upload(served, 0)
    page = visit.sign_in("operator")
    shows(page, {"#notice": NOTICE, "#state .answer": "normal", "#level .answer": "no alert"})
    shows(page, {"#state .detail": re.compile(r"Confidence >?\d+%"), "#alerts .key": "No alert"})
    expect(page.locator("#traces .name title")).to_have_text(list(CHANNELS))
    expect(page.locator(".banner:visible, .outdated")).to_have_count(0)
    expect(page.locator("#reload")).to_be_hidden()
    before = page.locator("#traces .trace").first.get_attribute("d")

    for number in (1, 2):
        upload(served, number, "seizure")
    shows(page, {"#state .answer": "seizure", "#level .answer": "▲ Level 1, urgent"})
    shows(page, {"#alerts tbody tr >> nth=0": re.compile(r"▲ Level 1, urgent\s*seizure\s*>?\d+%")})
    expect(page.locator("#traces .trace").first).not_to_have_attribute("d", before)
    expect(page).to_have_title(re.compile("Level 1"))

    page.click("#start")
    shows(page, {"#stimulation .answer": re.compile("^running"), "#stimulation .detail": "µA"})
    page.locator("#stop").press("Enter")
    shows(page, {"#stimulation .answer": "stopped"})
    assert served.user()["Stimulation"]["Status"] == "stopped"

    page.select_option("#target", "normal")
    assert served.get("status").json()["Target"] == "seizure"  # not before it is confirmed
    page.click("#switch")
    shows(page, {"#level .detail": "Target: normal"})
    served.clock.now += 60
    shows(page, {"#degraded": "silent"})
    page.click("#end")
    expect(page.locator("#degraded:visible, #end:visible")).to_have_count(0)
    assert visit.complaints == []

    visit.server.close()
    shows(
        page, {"#lost": "No connection", "#state .answer": "unknown", "#level .answer": "unknown"}
    )
    expect(page.locator(".old:visible")).to_have_count(4)
    page.click("#stop")
    shows(page, {"#stop-failed": "was not confirmed"})
    page.close()
    visit.forgive("net::ERR_")


def test_a_failed_channel_is_marked_and_names_stay_text(visit, served):
    served.get("config", DeviceID=MARKUP)
    samples = np.vstack([signal("normal", 2), 100 * np.sin(np.arange(500) * 2 * np.pi / 12.5)])
    samples[1], samples[3] = 7, samples[3] + 30_000
    names = ["EEG C3-Ref", "EEG C4-Ref", "EEG Cz-Ref", MARKUP]
    upload(served, 0, UID=2, EEGs=samples.tolist(), Channels=names)
    page = visit.sign_in("operator")
    shows(page, {"#degraded": "channel C4 failed"})
    expect(page.locator("#user option:checked")).to_have_text(f"2 · {MARKUP}")  # the live one
    names[1] = "✕ EEG C4-Ref"
    expect(page.locator("#traces .name title")).to_have_text(names)
    assert page.evaluate("[window.ran, document.images.length]") == [None, 0]

    # The sine is 200 µV from peak to peak, as is the scale, and its offset is gone.
    shows(page, {"#traces svg": "200 µV"})
    bar = abs(float(page.get_attribute("#traces .scale", "d").partition("v")[2]))
    heights = points(page.locator("#traces .trace").last)[:, 1]
    assert np.ptp(heights) == pytest.approx(bar, rel=0.02)
    # Its 20 Hz are a fifth of the way along a spectrum, which leaves out the failed channel.
    expect(page.locator("#spectrum path.channel")).to_have_count(3)
    x, y = points(page.locator("#spectrum path.mean")).T
    assert (x[y.argmin()] - x[0]) / np.ptp(x) == pytest.approx(0.2, abs=0.002)

    page.click("#start")
    shows(page, {"#refused": "no stimulation in the degraded mode"})
    visit.forgive("409")

    page.set_viewport_size({"width": 360, "height": 640})
    page.locator("footer").scroll_into_view_if_needed()
    expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
    expect(page.locator("#degraded")).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    page.select_option("#user", "1")
    expect(page.locator("#traces .trace")).to_have_count(0)
    shows(page, {"#stale": "No signal is arriving", "#state .answer": "unknown"})


def test_no_decision_and_silence_never_look_like_all_is_well(visit, served):
    upload(served, 0, EEGs=np.zeros((3, 500)).tolist())
    page = visit.sign_in("visitor")
    shows(page, {"#state .answer": "no decision", "#level .answer": "unknown"})
    for number in (1, 2):
        upload(served, number)
    shows(page, {"#state .answer": "normal"})

    page.route("**/status", lambda _: None)  # a service that hangs gives no error
    shows(page, {"#lost": "No connection", "#state .answer": "unknown"})
    served.clock.now += 60
    page.unroute("**/status")
    shows(page, {"#stale": "No signal", "#degraded": "silent", "#state .answer": "unknown"})
    expect(page.locator("#lost:visible, #end:visible")).to_have_count(0)


def test_a_visitor_reads_a_replay_and_can_only_stop(visit, served, tmp_path):
    from bcidata.model.service.playback import Playback

    parts = ("normal", 4), ("seizure", 4)
    Playback(served.service, write_recording(tmp_path / "a.edf", course(parts)), 1000).replay()
    page = visit.sign_in("visitor")
    page.keyboard.press("Tab")
    page.keyboard.press("Space")  # the stop comes first
    shows(page, {"#stimulation .answer": "stopped"})
    page.select_option("#user", label="2 · replay")
    expect(page.locator("#alerts tbody td:nth-child(3)")).to_have_text(["seizure"] * 2)
    for lane in ("known", "level-1"):  # two decisions in each
        expect(page.locator(f"#curve .{lane}")).to_have_attribute("d", re.compile("^(M[^M]+){2}$"))
    expect(page.locator("#traces:visible, #spectrum:visible, #start:visible")).to_have_count(0)
    expect(page.locator("#target")).to_be_disabled()
    assert not [each for each in visit.requests if "/signal" in each]
    page.click("#sign-out")
    expect(page.locator("input[name=Token]")).to_be_visible()
    visit.forgive(r"401|^\[DOM\]")  # and its advice on password fields


def test_the_page_needs_a_token_and_serves_only_its_own_files(idle):
    def get(path):
        return idle.client.get(path, headers=idle.headers("visitor"))

    assert [idle.client.get(each).status_code for each in ("/", "/static/page.js")] == [401, 401]
    assert get("/static/page.js").headers["content-type"].startswith("text/javascript")
    assert "default-src 'self'" in get("/").headers["content-security-policy"]
    assert [get(f"/static/{name}").status_code for name in ("a.js", "..%5C__init__.py")] == [
        404
    ] * 2


@pytest.mark.parametrize(
    ("query", "accepted", "lang"),
    [("", "zh-CN,en;q=0.8", "zh"), ("?lang=en", "zh-CN", "en"), ("?lang=<b>", "", "en")],
)
def test_the_language_is_the_one_asked_for_or_the_browsers(idle, query, accepted, lang):
    headers = idle.headers("visitor") | {"Accept-Language": accepted}
    page = idle.client.get(f"/{query}", headers=headers).text
    assert f'<html lang="{lang}">' in page
    assert f">{said(NOTICE, lang)}<" in page
