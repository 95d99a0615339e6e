"""The newest signal of a user and its spectrum, for the page."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import welch

from bcidata.errors import UsageError
from bcidata.measure.spectra import Floats
from bcidata.model.channels import match_channels
from bcidata.model.service.analysis import Trace
from bcidata.model.service.frames import Layout
from bcidata.model.service.store import Row

_SEGMENT_SECONDS, _HIGHEST_HZ = 2, 100  # ZGCSC 5.2.4 a


def shown(trace: Trace | None, seconds: float, default: Layout) -> Row:
    channels, rate, _ = trace.layout if trace else default
    found: Row = {"Rate": rate, "Channels": channels, "Timestamp": None}
    found |= {"EEGs": [], "Frequencies": [], "Spectrum": []}
    if trace:
        samples = trace.samples[:, -round(seconds * rate) :]
        found["Timestamp"] = round(trace.end - 1000 * samples.shape[1] / rate)
        found["EEGs"] = _listed(samples.round(3))
        if samples.shape[1] >= (length := round(_SEGMENT_SECONDS * rate)):
            frequencies, power = welch(samples, rate, nperseg=length)
            kept = frequencies <= _HIGHEST_HZ
            found |= {
                "Frequencies": _listed(frequencies[kept]),
                "Spectrum": _listed(power[:, kept]),
            }
    return found


def as_uploaded(names: Sequence[str], uploaded: Sequence[str]) -> list[str]:
    """The stream's names for some of the model's channels, such as `EEG T3-Ref` for `T7`."""
    try:
        return [uploaded[row] for row in match_channels(names, uploaded)]
    except UsageError:  # the stream has just changed its channels
        return []


def _listed(values: Floats) -> object:
    cells = values.astype(object)
    cells[~np.isfinite(values)] = None
    return cells.tolist()
