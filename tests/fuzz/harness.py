"""What every input must get: a result or a `bcidata.Error`, in bounded time and memory.

`BCIDATA_FUZZ` multiplies the number of inputs. The same factor gives the same inputs.
"""

import faulthandler
import os
import re
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from hypothesis import Phase, settings
from hypothesis import strategies as st

import bcidata
from bcidata.messages import Text
from tests.datasets import check

FACTOR = int(os.environ.get("BCIDATA_FUZZ", "1"))
_HANG_SECONDS = 300  # ends a run that would never end; no measure of speed
_MOST_GROWTH = 1 << 30
_NONSENSE = re.compile(r"(?<![\w\"-])-?(?:nan|inf)(?![\w\"])|\d{40}")

NUMBERS = st.sampled_from(
    [
        *("0", "-1", "1", "2", "3", "0.5", "1,5", "", " ", "x", "inf", "-inf", "nan", "1e308"),
        *("-1e308", "1e-308", "5e-324", "1e999", "1e150", "1e38", "1e20", "1e-20", "1e9", "1e-7"),
        *("99999999", "-9999999", "65536", "0.000001", "１２", "²", "1_0", "+", "\0"),
    ]
)
WORDS = st.text("aZ1 ,;=\"'[]\\/.\t\n\0µ中\u2028%{}", max_size=8)


def inputs(count):
    return settings(max_examples=count * FACTOR, phases=[Phase.explicit, Phase.generate])


@st.composite
def damaged(draw, content, within=None):
    """Overwrite a few places in the first `within` bytes, and now and then cut the end off."""
    content = bytearray(content)
    extremes = [b"\0" * 4, b"\xff" * 4, b"\xff\xff\xff\x7f", b"\0\0\x80\x7f", b"\xe0\x7f", b"e99"]
    random = draw(st.randoms(use_true_random=True))
    for _ in range(random.randint(1, 4)):
        new = random.choice([random.randbytes(1), random.choice(extremes)])
        at = random.randrange(min(within or len(content), len(content)))
        content[at : at + len(new)] = new
    return bytes(content[: random.randrange(len(content))] if random.random() < 0.1 else content)


def _peak_memory():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


@contextmanager
def bounded():
    """Yields an empty folder."""
    before = _peak_memory()
    faulthandler.dump_traceback_later(_HANG_SECONDS, exit=True, file=sys.__stderr__)
    try:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder)
    finally:
        faulthandler.cancel_dump_traceback_later()
    assert _peak_memory() - before < _MOST_GROWTH


def survives(path, root=None):
    """Read and validate. A warning is an error here, and so shows as a crashed check."""
    with suppress(bcidata.Error):
        recording = bcidata.read(path)
        _ = recording.events, recording.quirks, recording.duration
        for index in range(min(len(recording.channels), 3)):
            recording.signal(index)
    report = check(root or path, jobs=1, cache=False)
    for finding in report.findings:
        words = finding.message  # without the user's own text, which may well be "nan"
        words = words.rewritten(lambda _: "") if isinstance(words, Text) else words
        assert not _NONSENSE.search(words), f"{finding.rule}: {words}"
    return report
