"""The page in headless Chromium, opened from a file."""

from contextlib import ExitStack
from dataclasses import replace
from functools import cache

import pytest

import bcidata
from bcidata.report.finding import Finding, Ignore, Outcome, Requirement, Severity
from bcidata.report.identity import Described
from bcidata.report.report import Report
from bcidata.report.triage import triage
from tests.datasets import beside, edit_rows

MARKUP = """</script></title></svg><img src=x.png onerror="window.ran=1">{{ 7*7 }}&amp;<!--'"""


@pytest.fixture(scope="module")
def window(browser):
    """A page with scripts or without. A new one for each test would take seconds."""
    return cache(lambda scripts: browser.new_page(offline=True, java_script_enabled=scripts))


@pytest.fixture
def show(window, tmp_path):
    """Open a report or a page. It may ask for no other file, and nothing in it may go wrong."""
    path, requests, complaints = tmp_path / "report.html", [], []
    listeners = {
        "request": lambda request: requests.append(request.url),
        "console": lambda message: complaints.append(message.text),
        "pageerror": lambda error: complaints.append(error.message),
    }

    def show(content, viewport=None, java_script_enabled=True):
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            content.write(path)
        page = window(java_script_enabled)
        page.set_viewport_size(viewport or {"width": 1280, "height": 720})
        page.emulate_media(media="null")
        for event, listener in listeners.items():
            page.on(event, listener)
            afterwards.callback(page.remove_listener, event, listener)
        afterwards.callback(page.goto, "about:blank")
        page.goto(path.as_uri())
        return page

    with ExitStack() as afterwards:
        yield show
    assert set(requests) == {path.as_uri()}
    assert not complaints


def unfolded(page, *titles):
    for title in titles:
        page.click(f".fold > summary:has-text('{title}')")
    return page


def rules(page):
    return page.locator("#findings article:visible .id").all_inner_texts()


def many(count):
    places = (f"sub-{number:04}/eeg/x.edf" for number in range(count))
    return Report(tuple(Finding("signal.flat", Severity.ERROR, "flat", each) for each in places))


@pytest.mark.parametrize(("width", "height"), [(1280, 720), (360, 740)])
def test_the_first_screen_has_the_verdicts_and_the_cohort(show, faulty, width, height):
    page = show(faulty, viewport={"width": width, "height": height})
    assert page.locator("#verdicts .answer").all_inner_texts() == ["✕ failed"] * 4
    assert page.locator("#cohort tbody th").all_inner_texts() == [f"sub-0{n}" for n in "1234"]
    assert page.locator("#cohort a").last.locator("i").all_inner_texts() == ["✓"] * 4
    box = page.locator("#cohort table").bounding_box()
    assert box["y"] + box["height"] < height
    size = page.evaluate("[document.documentElement.scrollWidth, document.body.scrollHeight]")
    assert size[0] == width
    assert size[1] < 6 * height


def test_what_to_do_next_follows_the_triage_and_shows_the_trace(show, faulty):
    page = show(faulty)
    ranked = [own[0].rule for step in triage(faulty).steps.values() for own in step]
    grave = {finding.rule for finding in faulty.errors + faulty.warnings}
    assert page.locator("#first .id").all_text_contents() == [r for r in ranked if r in grave]
    assert ranked[0] == "privacy.birth-date"
    assert page.locator("#first li:has-text('signal.lost-samples') svg").is_visible()
    assert "not a certificate" in page.inner_text("#caveat")
    assert faulty.id in page.inner_text("footer")


def test_a_cell_leads_to_its_session_and_on_to_its_findings(show, faulty):
    page = show(faulty)
    page.click("#cohort tr:has-text('sub-02') a")
    [session] = page.locator(".session[open]").all()
    assert session.locator("h3").inner_text() == "sub-02"
    assert 0 <= session.bounding_box()["y"] < 100
    assert "Pz has 38 kΩ" in session.inner_text()
    assert session.locator(".figures svg").first.is_visible()
    session.get_by_text("All findings here").click()
    places = page.locator("#findings li .place:visible").all_inner_texts()
    naming = [each for each in faulty.findings if "sub-02/" in each.path + each.message]
    assert 0 < len(places) == len(naming) < len(faulty.findings)


def test_a_trace_stays_with_its_finding_through_a_search(show, faulty):
    [lost] = [finding for finding in faulty.findings if finding.rule == "signal.lost-samples"]
    others = [replace(lost, path=f"a{number}.edf") for number in range(7)]
    page = unfolded(show(replace(faulty, findings=(*others, lost))), "Findings")
    assert not page.locator("#findings svg:visible").count()
    page.fill("#search", "sub-01")
    assert page.locator("#findings li:has(svg:visible) .place").inner_text() == lost.path


def test_findings_are_filtered_and_searched(show, faulty):
    page = unfolded(show(faulty), "Findings")
    assert rules(page) == list(dict.fromkeys(finding.rule for finding in faulty.findings))
    page.select_option("#severity", "warning")
    assert set(rules(page)) == {f.rule for f in faulty.findings if f.severity == "warning"}
    page.select_option("#category", "format")
    assert rules(page) == ["format.record-count"]
    page.fill("#search", "Pz")
    assert (rules(page), page.inner_text("#matching")) == ([], "0")
    page.click("#first a >> nth=0")  # which the filters hide
    assert "privacy.birth-date" in rules(page)
    for words in ("ＰＺ sub-02", "too-high", "better contact", "38 kΩ eeg-data"):
        page.fill("#search", words)
        assert (rules(page), page.inner_text("#matching")) == (["impedance.too-high"], "1")


def test_the_search_reaches_findings_that_are_not_yet_shown(show):
    page = show(many(300))
    rows = page.locator("#findings li")
    assert (rows.count(), page.inner_text(".more span")) == (5, "295")
    page.click(".more button")
    assert rows.count() == 205
    page.fill("#search", "sub-0299")
    assert rows.locator(".place").all_inner_texts() == ["sub-0299/eeg/x.edf"]
    assert page.is_hidden(".more")


def test_clauses_show_value_limit_and_evidence_and_can_be_filtered(show, faulty):
    page = show(faulty)
    row = page.locator("#clauses tr", has=page.get_by_text("EEG-DATA 4.2", exact=True))
    assert row.locator("td").all_text_contents()[1:] == ["failed", "38 kΩ", "10 kΩ"]
    page.click("header a[data-outcome=declared]")
    declared = [each.clause for each in faulty.requirements if each.outcome == "declared"]
    assert sorted(page.locator("#clauses tbody th:visible").all_inner_texts()) == sorted(declared)
    page.select_option("#outcome", "")
    assert page.locator("#clauses tbody tr:visible").count() == len(faulty.requirements)
    page.select_option("#standard", "GBT")
    shown = page.locator("#clauses tbody th:visible").all_inner_texts()
    assert shown == [each.clause for each in faulty.requirements if each.clause[:3] == "GBT"]


def test_paper_gets_every_picture_and_clause_and_no_controls(show, faulty):
    page = show(faulty)
    unfolded(page, "Clauses").select_option("#outcome", "failed")
    page.evaluate(
        "addEventListener('beforeprint', () =>"
        " window.folded = document.querySelectorAll('details:not([open])').length)"
    )
    assert page.pdf().startswith(b"%PDF")
    assert page.evaluate("window.folded") == 0
    assert page.locator("details[open]").count() == 1
    page.emulate_media(media="print")
    assert page.locator("#clauses tbody tr:visible").count() == len(faulty.requirements)
    assert not page.locator("input:visible, select:visible, nav:visible").count()


def test_it_reads_on_a_phone_and_without_its_script(show, faulty, section_of):
    report = replace(faulty, sections=(section_of("a_long_name_" * 8),))
    page = show(report, viewport={"width": 340, "height": 700}, java_script_enabled=False)
    page.click("#cohort a >> nth=0")  # the browser unfolds what a link leads to
    assert page.locator("#session-1 .figures svg").first.is_visible()
    unfolded(page, "Findings", "Clauses")
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    assert "Pz has 38 kΩ" in page.inner_text("#findings")
    assert page.is_hidden("#search")


def test_markup_stays_text_in_every_place(show, section_of):
    x = MARKUP
    report = Report(
        (Finding("signal.flat", Severity.ERROR, x, x, x, unit=x, clauses=(x,), hint=x),),
        (Requirement(x, x, Outcome.NOT_CHECKED, (x,), (x,), 1, 2, x),),
        metrics={x: 1},
        profile=x,
        ignored=(Ignore(x, x, (x,)),),
        limits={x: 1},
        sections=(section_of(x),),
        dataset=Described(x, x, x),
        issuer=x,
    )
    page = show(report)
    page.fill("#search", "onerror")
    assert page.inner_text("#findings li span >> nth=0") == x
    assert page.inner_text("#section-1 td >> nth=0") == x
    assert page.inner_text("#findings .place") == f"{x}, channel {x}"
    assert page.title().startswith(x)
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)
    assert page.locator("svg").count() == 3


def test_markup_stays_text_beside_the_verdicts(show, faulty):
    x = MARKUP
    report = Report(
        (Finding("signal.flat", Severity.ERROR, x, x, x, hint=x),),
        dataset=Described(x, x, x),
        verdicts=faulty.verdicts,
        unchecked={"sound": (x,)},
        recording_verdicts={x: faulty.verdicts},
    )
    page = show(report)
    assert page.inner_text("h1") == page.inner_text("#cohort tbody th") == x
    assert page.get_attribute("#cohort a", "title").startswith(x)
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)


def test_markup_in_a_dataset_stays_text(show, example):
    name = "<img src=x>"
    edit_rows(example / "sub-01/eeg/sub-01_electrodes.tsv", lambda r: r[0].update(impedance=name))
    recording = example / "sub-01/eeg/sub-01_task-imagery_eeg.edf"
    recording.write_bytes(recording.read_bytes().replace(b"Fp2".ljust(11), name.encode(), 1))
    edit_rows(beside(recording, "channels.tsv"), lambda rows: rows[1].update(name=name))
    page = show(bcidata.validate(recording))
    assert name in page.text_content("#findings")
    assert name in page.locator("svg text").all_text_contents()
    assert not page.locator("img").count()


def test_in_a_notebook_it_works_and_leaves_the_host_alone(show, faulty):
    page = show(f"<!DOCTYPE html><meta charset=utf-8><h1>Host</h1>{faulty._repr_html_()}<p>Next")
    assert page.evaluate("[...document.body.children].map(e => e.tagName)") == ["H1", "IFRAME", "P"]
    assert page.evaluate("document.styleSheets.length + document.scripts.length") == 0
    frame = page.frames[1]
    assert frame.evaluate("origin") == "null"  # so its script cannot reach the host
    frame.click("#first a >> nth=0")
    frame.fill("#search", "too-high")
    assert rules(frame) == ["impedance.too-high"]


def test_a_rules_id_unfolds_its_explanation(show, faulty):
    page = unfolded(show(faulty), "Findings")
    explanation = page.locator("[id='signal.lost-samples'] p").first
    assert not explanation.is_visible()
    page.click("#findings a[href='#signal.lost-samples']")
    assert explanation.is_visible()
    assert page.url.endswith("#signal.lost-samples")
