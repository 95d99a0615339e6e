"""The distortion of a stimulator's 50 Hz sine (ZGCSC 8.2.1e), from a capture of its output."""

from pathlib import Path

import numpy as np

from bcidata.errors import UsageError
from bcidata.evaluation.assessment import Assessment
from bcidata.evaluation.log_table import SECONDS, TEXT, LogTable
from bcidata.evaluation.stimulation.log import MICROAMPS
from bcidata.measure.amplifier.sine import MOST_HARMONICS, measure_tone
from bcidata.measure.spectra import Floats
from bcidata.messages import Text, say
from bcidata.report.finding import Outcome

_CLAUSE = "ZGCSC 8.2.1e distortion"
_COLUMNS = {
    "time": (SECONDS, []),
    "channel": (TEXT, []),
    "current": (MICROAMPS, ["measured_current", "output_current"]),
    "voltage": ({"": 1, "v": 1, "mv": 1e-3}, []),
}
_HARMONICS = 40  # enough for the steps of a converter that is updated at up to 2 kHz
_FEWEST_CYCLES = 10
_BLOCK = 1 << 15  # samples
_OFF_FREQUENCY = 0.02


def check_distortion(assessment: Assessment, path: Path) -> float | None:
    """Check each channel of the capture, and return the highest THD in percent."""
    table = LogTable(path, _COLUMNS)
    times = table.times(table.require("time"))
    values = table.numbers(table.require("current", "voltage"))
    if np.isnan(values).any():
        raise table.row_error(int(np.isnan(values).argmax()), say("the row has no reading"))
    channels, found = np.array(table.texts("channel")), []
    for name in dict.fromkeys(channels.tolist()):
        rows = channels == name
        thd, why = _check_channel(assessment, table.name, name, times[rows], values[rows])
        found += [] if thd is None else [thd]
        if why:
            assessment.note(_CLAUSE, Outcome.NOT_CHECKED, why)
            assessment.add_finding(
                "stimulation.not-shown", why, path=table.name, channel=name or None
            )
    return max(found, default=None)


def _check_channel(
    assessment: Assessment, file: str, channel: str, times: Floats, values: Floats
) -> tuple[float | None, Text | None]:
    """Return the THD if it decides the clause, or else the reason why it does not."""
    hertz, mark = assessment.limit("distortion-hz"), assessment.mark(_CLAUSE)
    assert mark
    rate = _rate(file, times)
    least = _FEWEST_CYCLES * rate / hertz
    slow = say("the capture is sampled too slowly to show {count} harmonics", count=MOST_HARMONICS)
    if len(values) < round(least):
        return None, say("the capture is shorter than {count} cycles", count=_FEWEST_CYCLES)
    if rate < 4 * hertz:
        return None, slow
    parts = np.array_split(values[None], max(int(len(values) / max(least, _BLOCK)), 1), axis=1)
    tone = measure_tone(parts, rate, hertz, np.zeros(1), (0, rate / 2), harmonics=_HARMONICS)
    if tone.flat[0] or tone.hertz is None or abs(tone.hertz / hertz - 1) > _OFF_FREQUENCY:
        return None, say("the capture shows no sine of {hertz:g} Hz", hertz=hertz)
    thd = tone.distortion.apply(lambda ratio: 100 * ratio)
    if mark.admits(thd.low[0]):
        if tone.harmonics < MOST_HARMONICS:
            return None, slow
        if not mark.admits(100 * np.sqrt(2) * tone.rest.value[0] / tone.amplitude.low[0]):
            return None, say("the capture has too much beside the sine and its harmonics to tell")
    what = say("the distortion of the sine")
    assessment.check_limit(_CLAUSE, thd.value[0], what, path=file, channel=channel or None)
    return float(thd.value[0]), None


def _rate(file: str, times: Floats) -> float:
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    if not step > 0 or np.abs(times - even).max() > 0.4 * step:
        raise UsageError(say("{name}: a channel's times have to rise in equal steps", name=file))
    return float(1 / step)
