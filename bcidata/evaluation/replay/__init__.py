"""Score a decoder on a replay, by the rules of the training-free SSVEP contest."""

import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from bcidata.errors import UsageError
from bcidata.evaluation.assessment import Assessment, appendix
from bcidata.evaluation.replay import inputs
from bcidata.evaluation.replay.chance import SEED, check_chance
from bcidata.evaluation.replay.inputs import marker_channels, trials_of
from bcidata.evaluation.replay.report import check_contest_rules, sections
from bcidata.evaluation.replay.runner import (
    REFERENCES,
    Referee,
    Verdict,
    name_of,
    run_decoder,
    score_of,
)
from bcidata.evaluation.replay.stream import Playable, Stream
from bcidata.evaluation.replay.targets import Target, contest_targets, read_targets
from bcidata.formats import read
from bcidata.messages import listing, say
from bcidata.recording.recording import Recording
from bcidata.report.report import Report


def replay(
    recordings: Playable | Iterable[Playable],
    decoder: object = "fbcca",
    targets: str | os.PathLike[str] | None = None,
    *,
    seconds: float = 0.04,
    channels: Sequence[str | int] | None = None,
    rate: float | None = None,
    budget: float | None = None,
    realtime: bool = False,
) -> Report:
    """Replay recordings to an SSVEP decoder in packets, and score it by the contest's rules.

    Parameters
    ----------
    recordings : Recording, path-like, or an iterable of these
        Recordings, or the contest's .mat and .npy arrays.
    decoder : str, class or instance
        "cca", "fbcca", "adaptive", "module:Class", or your own decoder, whose method `run` is given
        a `bcidata.replay.Problem`.
    targets : path-like, optional
        A table of `label`, `frequency` and `phase`. By default, the contest's 40 targets.
    seconds : float
        The length of a packet.
    channels : sequence of str or int, optional
        The channels to send. By default, the brain channels at their highest rate.
    rate : float, optional
        The sampling rate in Hz of .mat and .npy arrays. A recording keeps its own rate, and gets
        a warning if that is another.
    budget : float, optional
        The total seconds that the decoder may take. By default, the length of the recordings.
    realtime : bool
        Whether to send packets at the pace at which they were recorded.

    Returns
    -------
    Report
        Its `metrics` include `accuracy`, `mean_seconds` and `itr`.

    Raises
    ------
    UsageError
        If an argument is invalid, the decoder does not load, or no trial is found.
    """
    assessment = Assessment("replay")
    max_seconds = assessment.limit("trial-s")
    _check_options(seconds, max_seconds, rate, budget)
    choices = contest_targets() if targets is None else read_targets(Path(targets))
    if isinstance(recordings, Recording | str | os.PathLike):
        recordings = [recordings]
    opened = [_open(each, rate) for each in recordings]
    trials = {each: trials_of(each, [target.label for target in choices]) for each in opened}
    stream = Stream(
        opened, seconds, channels=channels, events=lambda r: trials[r].events, realtime=realtime
    )
    withheld = _withhold_markers(stream)
    _require_decodable(stream, choices, isinstance(decoder, str) and decoder in REFERENCES)
    referee = Referee(stream, max_seconds)
    budget = budget or max(stream.duration, assessment.limit("least-budget-s"))
    run_result = run_decoder(decoder, referee, choices, budget)

    assessment.path = opened[0].path.name if len(opened) == 1 else "."
    _note_other_rates(assessment, stream, rate)
    outside = sum(len(trials[each].events) for each in opened) - len(referee.trials)
    check_contest_rules(assessment, referee, run_result, choices, budget, outside)
    void = bool(run_result.crash or run_result.over_budget)
    total = score_of(referee.trials, len(choices), void)
    counts = {f"{v}_trials": sum(t.verdict is v for t in referee.trials) for v in Verdict}
    metrics = total._asdict() | {"targets": len(choices), "trials": len(referee.trials)} | counts
    metrics |= {"decoder_seconds": run_result.seconds, "signal_seconds": stream.duration}
    seeds: dict[str, int] = {}
    if not void:
        metrics["p_guessing"] = check_chance(assessment, referee.trials, [t.label for t in choices])
        seeds[say("Simulated guessers")] = SEED
    files = [file for r in opened for file in (*r._source.header.files, trials[r].source)]
    files += [] if targets is None else [Path(targets)]
    shown = sections(name_of(decoder), stream, referee, choices, withheld, void)
    return assessment.report(
        metrics, [*shown, appendix(files, seeds)], recordings=len(opened), files=len(set(files))
    )


def _open(recording: Playable, rate: float | None) -> Recording:
    if isinstance(recording, Recording):
        return recording
    path = Path(recording)
    return inputs.read_array(path, rate) if path.suffix.lower() in inputs.SUFFIXES else read(path)


def _check_options(seconds: float, most: float, rate: float | None, budget: float | None) -> None:
    if seconds > most:
        raise UsageError(say("a packet cannot be longer than a trial, {most:g} s", most=most))
    for name, value in (("rate", rate), ("budget", budget)):
        if value is not None and not 0 < value < math.inf:
            raise UsageError(say("{option} has to be a number above 0", option=name))


def _note_other_rates(assessment: Assessment, stream: Stream, rate: float | None) -> None:
    for name, own in dict.fromkeys((b.recording.path.name, b.rate) for b in stream.blocks):
        if rate is not None and not math.isclose(own, rate, rel_tol=1e-6):
            message = say(
                "the file states {own:g} Hz, which was used in place of the given {rate:g} Hz",
                own=own,
                rate=rate,
            )
            assessment.add_finding(
                "replay.rate-ignored", message, path=name, measured=own, unit="Hz"
            )


def _withhold_markers(stream: Stream) -> list[str]:
    found: dict[Recording, set[str]] = {}
    for block in stream.blocks:
        found.setdefault(block.recording, set()).update(marker_channels(block))
    stream.blocks = tuple(block.without(found[block.recording]) for block in stream.blocks)
    return sorted(set().union(*found.values()))


def _require_decodable(stream: Stream, targets: Sequence[Target], reference: bool) -> None:
    if not any(block.positions for block in stream.blocks):
        raise UsageError(say("every trial lies outside the recording; are the onsets in seconds?"))
    fastest = max(target.frequency for target in targets)
    for block in stream.blocks:
        name = block.recording.path.name
        if not block.rows:
            raise UsageError(say("{name} has only channels of markers to replay", name=name))
        if fastest >= 0.49 * block.rate:
            message = say(
                "{name} is sampled at {rate:g} Hz, too slowly for a target of {frequency:g} Hz",
                name=name,
                rate=block.rate,
                frequency=fastest,
            )
            raise UsageError(message)
    frequencies = [target.frequency for target in targets]
    if reference and (alike := [t.label for t in targets if frequencies.count(t.frequency) > 1]):
        message = say(
            "the targets {labels} share a frequency, and the reference decoders ignore phase",
            labels=listing(alike),
        )
        raise UsageError(message)
