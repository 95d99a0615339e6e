"""Run a decoder against the referee, within a budget of time."""

import ctypes
import inspect
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from statistics import fmean
from threading import Thread
from typing import Any, NamedTuple

from bcidata import plugins
from bcidata.errors import UsageError
from bcidata.evaluation.replay.stream import Packet, Stream
from bcidata.evaluation.replay.targets import TRIAL, DecoderStopped, Problem, Target
from bcidata.formats.common import cause_of
from bcidata.measure.scores import itr
from bcidata.messages import Text, say
from bcidata.recording.types import Channel

# Loading a decoder.


REFERENCES = {
    "cca": "bcidata.evaluation.replay.decoders:CCA",
    "fbcca": "bcidata.evaluation.replay.decoders:FBCCA",
    "adaptive": "bcidata.evaluation.replay.decoders:Adaptive",
}


def name_of(decoder: object) -> str:
    if isinstance(decoder, str):
        return decoder
    return (decoder if isinstance(decoder, type) else type(decoder)).__name__


def load(decoder: Any, problem: Problem) -> Callable[[], object]:
    """Return the decoder's `run`. `decoder` is a name, `module:Class`, a class or an instance."""
    name = name_of(decoder)
    try:
        found = _imported(REFERENCES.get(decoder, decoder)) if isinstance(decoder, str) else decoder
        instance: Any = found() if isinstance(found, type) else found
        if not callable(run := getattr(instance, "run", None)):
            raise UsageError(say("the decoder {name} has no method run", name=name))
        if inspect.signature(run).parameters:
            return partial(run, problem)
        instance.problem_interface = problem  # as in the contest, whose run takes no argument
        return partial(run)
    except UsageError:
        raise
    except (Exception, SystemExit) as error:
        message = say("the decoder {name} does not load: {cause}", name=name, cause=cause_of(error))
        raise UsageError(message) from error


def _imported(name: str) -> object:
    if ":" not in name:
        message = say(
            "there is no decoder {name}; give one of {known}, or module:Class",
            name=name,
            known=", ".join(REFERENCES),
        )
        raise UsageError(message)
    return plugins.load(name)


# The referee, which scores reports by CONTEST 3.2.


class Verdict(StrEnum):
    RIGHT = "right"
    WRONG = "wrong"
    LATE = "late"
    UNREPORTED = "unreported"


@dataclass(slots=True)
class Trial:
    block: int  # its index in the stream
    onset: float
    label: str
    seconds: float
    verdict: Verdict = Verdict.UNREPORTED
    result: str | None = None


class Score(NamedTuple):
    accuracy: float
    mean_seconds: float
    itr: float


def score_of(trials: Sequence[Trial], targets: int, void: bool = False) -> Score:
    accuracy = fmean(trial.verdict is Verdict.RIGHT for trial in trials)
    seconds = fmean(trial.seconds for trial in trials)
    return Score(accuracy, seconds, 0.0 if void else itr(targets, accuracy, seconds))


class Referee:
    """Sends the packets of a stream whose events are all trials, and scores the reports."""

    def __init__(self, stream: Stream, max_seconds: float) -> None:
        self.trials = [
            Trial(index, block.onset + position / block.rate, label, max_seconds)
            for index, block in enumerate(stream.blocks)
            for position, label in zip(block.positions, block.labels, strict=True)
        ]
        self.ignored = 0  # reports before the first trial, or after a trial's first
        self._stream, self.max_seconds = stream, max_seconds
        self._last: Packet | None = None
        self._begun, self._elapsed = 0, 0.0
        self._channels: tuple[Channel, ...] = ()

    @property
    def finished(self) -> bool:
        return self._last is not None and self._last.finished_flag

    def next_packet(self) -> Packet:
        last = self._last
        if last and last.finished_flag:
            end, size = last.start_position + last.data.shape[1], last.data.shape[1] / last.srate
            empty = replace(last, data=last.data[:, :0].copy(), events_position=(), events_type=())
            return replace(empty, start_position=end, onset=last.onset + size)
        if last and last.events_position:  # that packet still belonged to the trial before
            self._begun, self._elapsed = self._begun + len(last.events_position), 0.0
        packet = next(self._stream)
        self._elapsed += packet.data.shape[1] / packet.srate
        if not packet.start_position:  # hide the range and length, which reveal future samples
            self._channels = tuple(
                Channel(c.name, c.kind, c.unit, c.rate, 0) for c in packet.channels
            )
        starts = (TRIAL,) * len(packet.events_type)
        self._last = replace(packet, events_type=starts, channels=self._channels)
        return replace(self._last)

    def record_report(self, result: str) -> None:
        if not self._begun or (trial := self.trials[self._begun - 1]).result is not None:
            self.ignored += 1
            return
        trial.result, trial.seconds = result, round(self._elapsed, 9)
        if trial.seconds > self.max_seconds:
            trial.verdict = Verdict.LATE
        else:
            trial.verdict = Verdict.RIGHT if result == trial.label else Verdict.WRONG


# Running the decoder in a thread.


_GRACE = 0.5  # seconds for a stopped decoder to end


@dataclass(slots=True)
class RunResult:
    seconds: float = 0.0  # the decoder's own time, without reading and pacing
    crash: Text | None = None
    over_budget: bool = False


def run_decoder(
    decoder: object, referee: Referee, targets: tuple[Target, ...], budget: float
) -> RunResult:
    """Run the decoder in its own thread, so that it can be abandoned if it hangs."""
    calls: SimpleQueue[Any] = SimpleQueue()
    packets: SimpleQueue[Packet | None] = SimpleQueue()
    problem = Problem(targets, referee.max_seconds, calls, packets)
    thread = Thread(target=_decode, args=(decoder, problem, calls), name="decoder", daemon=True)
    with redirect_stdout(sys.stderr):  # standard output is reserved for the report
        thread.start()
        ended = False
        try:
            run_result = _serve(referee, calls, packets, budget)
            ended = not run_result.over_budget
            return run_result
        finally:
            packets.put(None)
            if not ended:
                _stop_thread(thread)


def _serve(
    referee: Referee, calls: SimpleQueue[Any], packets: SimpleQueue[Packet | None], budget: float
) -> RunResult:
    spent, since = 0.0, time.perf_counter()
    while (left := budget - spent - (time.perf_counter() - since)) > 0:
        try:
            call = calls.get(timeout=min(left, 1))  # short, for Ctrl-C on Windows
        except Empty:
            continue
        if isinstance(call, UsageError):
            raise call
        if isinstance(call, RunResult):
            spent += time.perf_counter() - since
            return RunResult(spent, call.crash, spent > budget)
        if call is None:
            spent += time.perf_counter() - since
            packet = referee.next_packet()
            since = time.perf_counter()
            packets.put(packet)
        else:
            referee.record_report(call)
    return RunResult(budget - left, over_budget=True)


def _decode(decoder: object, problem: Problem, calls: SimpleQueue[Any]) -> None:
    with suppress(DecoderStopped):
        try:
            run = load(decoder, problem)
        except UsageError as error:
            calls.put(error)
            return
        try:
            run()
        except BaseException as error:  # sys.exit too
            calls.put(RunResult(crash=_describe_crash(error)))
        else:
            calls.put(RunResult())


def _describe_crash(error: BaseException) -> Text:
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    if not own:
        return say("the decoder raised {cause}", cause=cause_of(error))
    return say(
        "the decoder raised {cause} ({file}, line {line})",
        cause=cause_of(error),
        file=Path(own[-1].filename).name,
        line=own[-1].lineno or 0,
    )


def _stop_thread(thread: Thread) -> None:
    """Raise `DecoderStopped` in the thread, so that an endless loop does not keep a core busy."""
    if thread.is_alive() and thread.ident:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(thread.ident), ctypes.py_object(DecoderStopped)
        )
        thread.join(_GRACE)
