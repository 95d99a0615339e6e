"""Credits, citations, documents and headings. Every name and number is made up."""

import pytest

import bcidata
from bcidata.dataset.approvals import APPROVALS, Approvals
from bcidata.facts.citations import reference_lines
from bcidata.facts.unreviewed import doubtful
from bcidata.measure.identifiers.documents import find_in_prose, is_personal
from bcidata.measure.vocabulary import is_known, unknown_spans
from bcidata.settings.config import load_settings
from bcidata.validation.values import found_values
from tests.datasets import add_recording, check, edit_json
from tests.rules.test_unreviewed import STEM, privacy, put


@pytest.fixture
def root(tmp_path):
    add_recording(tmp_path / "study", "sub-01_task-rest_eeg", date="01.01.85")
    return tmp_path / "study"


def test_a_credit_is_free_text_if_it_tells_of_a_participant():
    personal = (
        "consent signed by patient Ottilie Varnhagen",
        "Consent was given by his wife, Maria Okonkwo",
        "Ottilie Varnhagen (participant)",
        "Mother: Maria Okonkwo",
        "CC0. Varnhagen, MRN 55019283, agreed",
        "家属王建国签字同意",
    )
    plain = (
        "Approved by the Committee for the Protection of Human Subjects, protocol 2019-114",
        "Each participant or guardian gave consent (chair: Dr Maria Okonkwo)",
        "Comité de Protection des Personnes Sud-Est; Patient Safety Board",
        "Son Nguyen, Mother Teresa University",
        "Corkin, S. (2002). What's new with the amnesic patient H.M.? Nat Rev Neurosci, 3, 153.",
        "Subject to the terms of this License, Maria Okonkwo grants You a licence",
        "经北京天坛医院伦理委员会批准，患者均签署知情同意书",
    )
    assert [text for text in personal if not is_personal(text)] == []
    assert [text for text in plain if is_personal(text)] == []


def test_a_citation_has_a_source_and_no_participant():
    lines = (
        "Okonkwo, M. (1958) female, right frontal epilepsy",
        "Okonkwo, M. (1958). Right frontal epilepsy",
        "Okonkwo, M. (2019). Sleep in adults. Sleep, 12, 1-9. Wife of Omar Varnhagen",
        "Okonkwo, M. (2019). Sleep in adults. Sleep, 12, 1-9.",
        "Okonkwo, M. (2014). An introduction to sleep. MIT Press.",
        "Okonkwo, M. Sleep in adults. Nature 12, 1-9 (2019).",
    )
    assert reference_lines("\n".join(lines)) == {4, 5, 6}


def test_only_the_clear_cases_count_in_a_document():
    def kinds(text):
        return [hit.kind.value for hit in find_in_prose(text)]

    assert kinds("Caps were fitted by nurse Okonkwo on Ward 4C.") == ["person", "ward"]
    assert kinds("- removed the run of Mr Okonkwo") == ["person"]
    assert kinds("The second night was recorded on 3 June 2021.") == ["full-date"]
    for text in (
        "We thank Mr Okonkwo and Dr Varnhagen.",
        "Prof. Maria Okonkwo, Room 214, Mercy Hospital",
        "Recorded between 3 June 2021 and 9 May 2022.",
        "2021-06-03: added the second session",
    ):
        assert kinds(text) == [], text


def test_what_stands_in_exempt_places_is_found_and_withheld(root, tmp_path):
    credits = {"EthicsApprovals": ["IRB 7; signed by patient Ottilie Varnhagen"]}
    edit_json(root / "dataset_description.json", credits | {"Authors": ["Ada Quuxley"]})
    put(root, "LICENSE", "Copyright Ada Quuxley\nHer husband Omar Okonkwo agreed.\n")
    put(root, "CHANGES", "1.0.1 2021-06-03\n - the run of Mr Lindqvist\n")
    put(root, "participants.tsv", "participant_id\tage\nsub-01\t1958\n")
    put(root, "phenotype/a.tsv", "participant_id\tbed\tyear of birth\tscore\nsub-01\t731\t1931\t27")
    put(root, "phenotype/b.tsv", "participant_id\tGeburtsdatum\nsub-01\t03.06.1957\n")
    edit_json(root / f"{STEM}_eeg.json", {"Room": 864, "PostalCode": 53188})
    assert set(privacy(root)[0]) >= {
        *(("person", name) for name in ("dataset_description.json", "LICENSE", "CHANGES")),
        *(("unreviewed", name) for name in ("participants.tsv", f"{STEM}_eeg.json")),
        ("ward", "phenotype/a.tsv"),
        ("birth-date", "phenotype/b.tsv"),
    }
    bcidata.anonymize(root, copy := tmp_path / "copy", key=tmp_path / "keys" / "key.json")
    files = [p for p in copy.rglob("*") if p.is_file() and p.suffix in ("", ".tsv", ".json")]
    text = " ".join(p.read_text("utf-8") for p in files if p.parent.name != "provenance")
    gone = ("Varnhagen", "Okonkwo", "Lindqvist", "1958", "731", "1931", "1957", "864", "53188")
    assert [each for each in gone if each in text] == []
    assert text.count("Ada Quuxley") == 2
    assert "\t27" in text
    assert privacy(copy) == ([], "measured")


def test_an_approval_overrules_a_guess_but_no_roster_or_check_digit(root, tmp_path):
    notes = ["Dr. Feldstein notified", "Quuxley awake", "11010519491231002X"]
    rows = "".join(f"1\t0\t{note}\n" for note in notes)
    put(root, f"{STEM}_events.tsv", f"onset\tduration\ttrial_type\n{rows}")
    report = check(root, "privacy", profile="bids", jobs=1)
    shown = found_values(report, root, load_settings(root, "bids"))
    assert any("privacy.person" in line and "Feldstein" in line for line in shown)
    put(root, APPROVALS, Approvals().adding(notes).as_json())
    put(tmp_path, "roster.tsv", "name\nAda Quuxley\n")
    found, _ = privacy(root, roster=tmp_path / "roster.tsv")
    assert {rule for rule, _ in found} == {"name", "resident-number"}


def test_a_span_ends_with_its_sentence_and_older_approvals_hold():
    text = "Seen 3 June 2021. Call 617-555-0142"
    assert [text[a:b] for a, b in unknown_spans(text)] == ["3 June 2021", "Call 617-555-0142"]
    assert doubtful(text, Approvals().adding([text[5:]]), 1925, prose=True) == []


def test_terms_versions_and_traditional_characters_are_known_but_no_subject_of_a_verb():
    known = "閉眼|癲癇發作|張眼|马上睁眼|单次眨眼|安静闭眼|白天小睡|AASM|0.12.10|0.1.0.dev3|ecephys"
    assert [text for text in known.split("|") if not is_known(text)] == []
    doubted = "方向睁眼|高兴点头|文字眨眼|張偉睜眼|陳醫師|十二號床|Booth awake|10.0.1.2"
    assert [text for text in doubted.split("|") if is_known(text)] == []
