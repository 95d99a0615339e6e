"""Compare a replay with the contest's clauses, and report it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from bcidata.evaluation.assessment import Assessment
from bcidata.evaluation.replay.runner import Referee, RunResult, Trial, Verdict, score_of
from bcidata.evaluation.replay.stream import Stream
from bcidata.evaluation.replay.targets import Target, contest_targets
from bcidata.messages import Text, excerpt, listing, say
from bcidata.report.finding import Outcome
from bcidata.report.sections import Axis, Matrix, Section, Table

_REPORTS, _LENGTH, _END = "CONTEST 2.3 reports", "CONTEST 2.3 length", "CONTEST 2.3 end"
_SCORE, _BUDGET = "CONTEST 3.1", "CONTEST 3.2.2 budget"


def check_contest_rules(
    assessment: Assessment,
    referee: Referee,
    run_result: RunResult,
    targets: Sequence[Target],
    budget: float,
    outside: int,
) -> None:
    if outside:
        message = say("trials that begin where there are no samples: {count}", count=outside)
        assessment.add_finding("replay.trial-outside", message)
    if run_result.over_budget:
        message = say("the decoder used up its {budget:g} s, so the score is void", budget=budget)
        assessment.add_finding(
            "replay.over-budget",
            message,
            _BUDGET,
            measured=run_result.seconds,
            limit=budget,
            unit="s",
        )
    elif run_result.crash:
        assessment.add_finding("replay.decoder-crashed", run_result.crash, _END)
    else:
        for clause in assessment.terms.clauses:
            assessment.note(clause, Outcome.MEASURED)
        _check_reports(assessment, referee, targets)
        return
    for clause in assessment.terms.clauses:
        if assessment.outcome(clause) is not Outcome.FAILED:
            assessment.note(clause, Outcome.NOT_CHECKED, say("the run did not come to its end"))


def _check_reports(assessment: Assessment, referee: Referee, targets: Sequence[Target]) -> None:
    trials, labels = referee.trials, [target.label for target in targets]
    count = {verdict: sum(trial.verdict is verdict for trial in trials) for verdict in Verdict}
    if not referee.finished:
        message = say(
            "the decoder returned before the last packet; trials without a report: {count}",
            count=count[Verdict.UNREPORTED],
        )
        assessment.add_finding("replay.ended-early", message, _END)
    elif count[Verdict.UNREPORTED]:
        message = say("trials without a report: {count}", count=count[Verdict.UNREPORTED])
        assessment.add_finding("replay.unreported", message, _REPORTS)
    if count[Verdict.LATE]:
        message = say(
            "trials reported after more than {most:g} s: {count}",
            most=referee.max_seconds,
            count=count[Verdict.LATE],
        )
        longest, limit = max(trial.seconds for trial in trials), referee.max_seconds
        assessment.add_finding(
            "replay.late", message, _LENGTH, measured=longest, limit=limit, unit="s"
        )
    if unknown := [t.result for t in trials if t.result is not None and t.result not in labels]:
        message = say(
            "reports that name no target: {count}, such as {results}; the labels are {labels}",
            count=len(unknown),
            results=listing(map(excerpt, dict.fromkeys(unknown)), 3),
            labels=listing(labels),
        )
        assessment.add_finding("replay.result-unknown", message, _REPORTS)
    if referee.ignored:
        message = say("reports that did not count: {count}", count=referee.ignored)
        assessment.add_finding("replay.report-ignored", message)
    if count[Verdict.RIGHT] * len(targets) < len(trials):
        why = say("the accuracy is below chance, so the score is 0")
        assessment.note(_SCORE, None, why)


# The tables and plots of a replay's report.


_VERDICTS = {
    Verdict.RIGHT: say("right"),
    Verdict.WRONG: say("wrong"),
    Verdict.LATE: say("late"),
    Verdict.UNREPORTED: say("unreported"),
}


def sections(
    decoder: str,
    stream: Stream,
    referee: Referee,
    targets: Sequence[Target],
    withheld: Sequence[str],
    void: bool,
) -> list[Section]:
    trials, notes = referee.trials, tuple(_notes(decoder, stream, targets, withheld))
    scores = _by_recording(stream, trials, len(targets), void)
    return [
        Section("score", say("Score"), notes, [scores], [_confusions(trials, targets)]),
        Section("trials", say("Trials"), (), [_trials(stream, trials)]),
    ]


def _notes(
    decoder: str, stream: Stream, targets: Sequence[Target], withheld: Sequence[str]
) -> Iterator[Text]:
    yield say("The decoder was {name}.", name=decoder)
    if tuple(targets) == contest_targets():
        yield say("The targets were the contest's 40. Name others with --targets.")
    forms = ((len(b.rows), b.rate, stream.packet_samples(b)) for b in stream.blocks)
    for channels, rate, samples in dict.fromkeys(forms):
        yield say(
            "It was sent {channels} channels at {rate:g} Hz, in packets of {samples} samples.",
            channels=channels,
            rate=rate,
            samples=samples,
        )
    if withheld:
        yield say("Withheld, since they may hold the labels: {names}.", names=listing(withheld))


def _by_recording(stream: Stream, trials: Sequence[Trial], targets: int, void: bool) -> Table:
    rows = []
    for recording, group in groupby(trials, lambda trial: stream.blocks[trial.block].recording):
        own = list(group)
        rows.append((recording.path.name, len(own), *score_of(own, targets, void)))
    keys = "recording", "trials", "accuracy", "mean_seconds", "itr"
    figures = say("Accuracy"), say("Mean time (s)"), say("ITR (bits/min)")
    headings = say("Recording"), say("Trials"), *figures
    return Table("recordings", say("By recording"), keys, headings, rows)


def _trials(stream: Stream, trials: Sequence[Trial]) -> Table:
    names = [block.recording.path.name for block in stream.blocks]
    rows = [
        (names[t.block], t.onset, t.label, t.result, t.seconds, _VERDICTS[t.verdict])
        for t in trials
    ]
    keys = "recording", "onset", "label", "result", "seconds", "verdict"
    place = say("Recording"), say("Onset (s)")
    headings = *place, say("Label"), say("Reported"), say("Time (s)"), say("Verdict")
    return Table("trials", say("Each trial"), keys, headings, rows)


def _confusions(trials: Sequence[Trial], targets: Sequence[Target]) -> Matrix:
    labels = [target.label for target in targets]
    counts = Counter((trial.label, trial.result) for trial in trials)
    values = [[counts[label, result] for result in labels] for label in labels]
    axes = Axis(say("Reported")), Axis(say("Label"))
    return Matrix("confusions", say("Reports by label"), *axes, labels, labels, values)
