"""Each case is worked out on paper: 250 Hz and packets of 10 samples, so 40 ms for each."""

import gc
import sys
import threading
from types import FunctionType, ModuleType, SimpleNamespace

import numpy as np
import pytest

import bcidata
from bcidata.replay import Packet
from tests.formats.edf_builder import Signal, write_edf

TRIGGERS = {105: 1, 1105: 2}  # in the packets 10 and 110, counted from 0


class Script:
    """Reports `reports[n]` on receiving packet n."""

    def __init__(self, reports=()):
        self.reports, self.packets = dict(reports), []

    def run(self, problem):
        while not self.packets or not self.packets[-1].finished_flag:
            self.packets.append(problem.get_data())
            for result in self.reports.get(len(self.packets) - 1, ()):
                problem.report(result)


@pytest.fixture
def run(tmp_path):
    def scored(decoder, triggers=TRIGGERS, copies=1, **options):
        array = np.vstack([np.arange(2205.0), np.zeros(2205)])
        array[1, list(triggers)] = list(triggers.values())
        np.save(tmp_path / "block.npy", array)
        return bcidata.evaluate.replay([tmp_path / "block.npy"] * copies, decoder, **options)

    return scored


def trials(report):
    [table] = next(section for section in report.sections if section.key == "trials").tables
    return [(verdict, seconds) for *_, seconds, verdict in table.rows]


def rules(report):
    return [finding.rule.removeprefix("replay.") for finding in report.findings]


def test_3_1_all_right_in_a_mean_of_one_and_a_half_seconds(run):
    report = run(Script({35: [1], 160: ["2"]}))
    assert trials(report) == [("right", 1), ("right", 2)]
    assert report.metrics["itr"] == pytest.approx(212.877, abs=1e-3)  # 40 × log2 40
    assert not report.findings
    assert {each.outcome for each in report.requirements} == {"measured"}


def test_3_1_half_right(run):
    metrics = run(Script({35: [1], 135: [3]})).metrics
    assert (metrics["accuracy"], metrics["mean_seconds"]) == (0.5, 1)
    assert metrics["itr"] == pytest.approx(100.754, abs=1e-3)  # 60 × (5.32193 − 0.5 − 3.14270)


def test_3_1_below_chance_scores_nothing(run):
    assert run(Script({35: [2], 135: [1]})).metrics["itr"] == 0  # the formula gives 2.19


def test_3_2_1_the_packet_with_a_trigger_belongs_to_the_trial_before(run):
    report = run(Script({10: [9], 60: [1], 61: [2]}), {105: 1, 600: 2})
    assert trials(report) == [("right", 2), ("right", 0.04)]
    assert rules(report) == ["report-ignored"]


def test_3_2_2_only_the_first_report_counts(run):
    report = run(Script({35: [5, 1], 36: [1], 135: [2], 140: [5]}))
    assert trials(report) == [("wrong", 1), ("right", 1)]


def test_3_2_2_no_report_is_wrong_at_three_seconds(run):
    report = run(Script({135: [2]}))
    assert trials(report) == [("unreported", 3), ("right", 1)]
    assert (report.metrics["mean_seconds"], rules(report)) == (2, ["unreported"])


def test_3_2_2_a_late_report_is_wrong_at_its_true_length(run):
    report = run(Script({85: [1], 186: [2]}))
    assert trials(report) == [("right", 3), ("late", 3.04)]
    assert rules(report) == ["late"]


def test_the_short_last_packet_counts_at_its_length(run):
    report = run(Script({220: [1], 441: [1]}), {2190: 1}, copies=2)
    assert trials(report) == [("right", 0.02)] * 2


def test_two_triggers_in_one_packet_leave_the_first_no_time(run):
    assert trials(run(Script({11: [2]}), {101: 1, 105: 2})) == [("unreported", 3), ("right", 0.04)]


def test_other_events_are_neither_trials_nor_shown(run):
    script = Script({35: [1]})
    assert trials(run(script, {105: 1, 200: 250})) == [("right", 1)]
    assert [p.events_type for p in script.packets if p.events_position] == [("trial",)]


@pytest.mark.parametrize(
    "result", [1.0, np.int64(1), np.array([1]), SimpleNamespace(result_type=1)]
)
def test_the_forms_of_a_result(run, result):
    assert trials(run(Script({35: [result]})))[0] == ("right", 1)


@pytest.mark.parametrize("result", [None, 0, 41, 8.6, float("nan"), True, [1, 2], "x" * 999])
def test_nonsense_is_wrong_and_named(run, result):
    report = run(Script({35: [result], 135: [2]}))
    assert (trials(report)[0], rules(report)) == (("wrong", 1), ["result-unknown"])


def test_run_may_take_no_argument_as_in_the_contest(run):
    class Plain:
        def run(self):
            Script({35: [1], 135: [2]}).run(self.problem_interface)

    assert run(Plain).metrics["accuracy"] == 1


@pytest.mark.parametrize("fault", [lambda: 1 / 0, lambda: sys.exit(0)])
def test_a_crash_voids_the_score(run, fault):
    def crash(problem):
        Script({35: [1], 135: [2]}).run(problem)
        fault()

    report = run(SimpleNamespace(run=crash))
    assert (report.ok, report.metrics["itr"], rules(report)) == (False, 0, ["decoder-crashed"])
    assert "(test_scoring.py, line" in report.findings[0].message


@pytest.mark.parametrize("busy", [lambda problem: None, lambda problem: problem.get_data()])
def test_3_2_2_a_decoder_that_never_ends_is_stopped(run, busy):
    def hang(problem):
        while True:
            busy(problem)

    report = run(SimpleNamespace(run=hang), budget=0.05)
    assert (report.ok, report.metrics["itr"], rules(report)) == (False, 0, ["over-budget"])
    for thread in threading.enumerate():
        if thread.name == "decoder":
            thread.join(10)
            assert not thread.is_alive()


def test_returning_early_leaves_the_rest_wrong(run):
    report = run(SimpleNamespace(run=lambda problem: None))
    assert (trials(report), rules(report)) == ([("unreported", 3)] * 2, ["ended-early"])


def reachable(*roots):
    seen, waiting = {}, list(roots)
    while waiting:
        each = waiting.pop()
        if id(each) not in seen and not isinstance(each, type | ModuleType | FunctionType):
            seen[id(each)] = each
            waiting += [each.base] if isinstance(each, np.ndarray) else gc.get_referents(each)
    return seen.values()


def test_nothing_handed_over_depends_on_the_labels_or_holds_later_samples(run):
    def everything(triggers):
        seen = []

        def look(problem):
            for count in range(1, 13):
                packet = problem.get_data()
                held = list(reachable(problem, packet))
                assert max(a.max() for a in held if isinstance(a, np.ndarray)) < 10 * count
                assert [each for each in held if isinstance(each, Packet)] == [packet]
                seen.append((repr(packet), sorted(s for s in held if type(s) is str)))

        assert rules(run(SimpleNamespace(run=look), triggers)) == ["ended-early"]
        return seen

    assert everything({105: 1}) == everything({105: 2})


def test_a_trigger_line_is_withheld_under_any_name(tmp_path):
    codes = np.repeat([0, 1, 0, 2], 250)
    signals = [Signal("Oz", range(1000)), Signal("O1", codes), Signal("Status", codes)]
    path, script = write_edf(tmp_path / "a.edf", signals, records=4), Script()
    report = bcidata.evaluate.replay(path, script, channels=["Oz", "O1", "Status"])
    assert {(p.data.shape[0], p.channels[0].name) for p in script.packets} == {(1, "Oz")}
    assert report.sections[0].notes[-1].endswith("O1, Status.")


@pytest.mark.parametrize(
    ("count", "answer", "verdict"),
    [
        (24, lambda n: n % 3 + 1, "passed"),
        (24, lambda n: (n + n % 5 // 2) % 3 + 1, "incomplete"),  # 10 of 24 are right
        (60, lambda n: 1, "failed"),
    ],
)
def test_an_accuracy_that_chance_explains_does_not_pass(run, tmp_path, count, answer, verdict):
    (targets := tmp_path / "t.csv").write_text("label,frequency\n1,9\n2,11\n3,13", "utf-8")
    script = Script({3 * n + 2: [answer(n)] for n in range(count)})
    report = run(script, {30 * n + 15: n % 3 + 1 for n in range(count)}, targets=targets)
    assert report.verdicts == {"standard": verdict}
    assert [f.rule for f in report.findings] == ["replay.at-chance"] * (verdict != "passed")
    assert (report.metrics["itr"] > 1) == (verdict != "failed")
