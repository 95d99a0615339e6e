"""What training and prediction both take from a recording."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from bcidata.dataset.checksums import sha256
from bcidata.errors import UsageError
from bcidata.evaluation.replay.stream import Block
from bcidata.evaluation.warnings.windows import microvolt_scale
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, listing, say
from bcidata.recording.recording import Recording
from bcidata.recording.sidecars import Sidecars

_VALUES_READ_AT_ONCE = 2**18


def microvolt_scales(block: Block, bad: Sequence[str]) -> Floats:
    """A column of each channel's factor to µV, which is NaN for those in `bad`."""
    if any(not channel.unit for channel in block.channels):
        raise UsageError(say("the channels have no unit; for a CSV or XDF file, give --unit"))
    return np.array([[np.nan if c.name in bad else microvolt_scale(c)] for c in block.channels])


def microvolts_of(block: Block, bad: Sequence[str]) -> Iterator[Floats]:
    """Yield the block's samples in pieces. Those of the channels in `bad` are NaN."""
    scales = microvolt_scales(block, bad)
    stride = max(_VALUES_READ_AT_ONCE // len(scales), 1)
    for start in range(0, block.samples, stride):
        yield block.read(start, min(start + stride, block.samples)) * scales


def bad_channels(recording: Recording, sidecars: Sidecars) -> tuple[str, ...]:
    """Those that channels.tsv marks bad, or the file itself."""
    return tuple(each.name for each in recording.channels if sidecars.bad.get(each.name, each.bad))


def stated_mains(sidecars: Sidecars) -> float | None:
    hertz = sidecars.line_frequency
    return hertz if hertz in (50, 60) else None


def checksum(recording: Recording) -> str:
    """That of its largest file, which holds the samples whatever the recording is called."""
    return sha256(max(recording._source.header.files, key=lambda path: path.stat().st_size))


def failures(windows: Counter[str], total: int) -> Text:
    """Say in how many windows each channel failed."""
    return say(
        "channels were marked bad, flat, saturated or of an implausible size "
        "(windows of {total}): {channels}",
        total=total,
        channels=listing(f"{name} ({count})" for name, count in windows.most_common()),
    )


def warn(message: str) -> None:
    warnings.warn(UserWarning(message), stacklevel=3)


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the file's name before a refusal."""
    try:
        yield
    except UsageError as error:
        raise UsageError(say("{name}: {reason}", name=name, reason=error.args[0])) from None
