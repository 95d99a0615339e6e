"""The figures of regulation. Those of safety are the ones that `evaluate stimulation` applies."""

from bcidata import resources
from bcidata.settings.clauses import evaluation


def _mark(clause: str) -> float:
    mark = evaluation("stimulation").clauses[f"ZGCSC {clause}"].mark(None)
    assert mark
    return mark.value


def _audited(name: str) -> float:
    return evaluation("stimulation").limits[name].value


def _own(name: str) -> float:
    return float(resources.load("regulation.json")["limits"][name]["value"])


FEWEST_CHANNELS = int(_audited("channels"))
MOST_WAVEFORMS = int(_mark("5.2.5b waveforms"))
PEAK_UA = _mark("8.2.1c amplitude")
PROTECTION_UA = _mark("8.2.2b current")
LOWEST_HZ = _mark("8.2.1d lowest frequency")
HIGHEST_HZ = _mark("8.2.1d highest frequency")
STEP_UA = _audited("amplitude-step-ua")
STEP_HZ = _audited("frequency-step-hz")
STOP_KOHM = _audited("loose-electrode-kohm")
STOP_UA = _audited("stop-current-ua")
RESTART_SECONDS = _audited("restart-seconds")

BAND_FROM = _own("band-from")
RESUME_BELOW = _own("resume-below")
HOLD_SECONDS = _own("hold-seconds")
RATE = _own("output-rate-hz")
PULSE_DUTY = _own("pulse-duty")
AMPLITUDE_LEVELS = int(_own("amplitude-levels"))
FREQUENCY_SHIFT = _own("frequency-shift")
FREQUENCY_SHIFTS = int(_own("frequency-shifts"))

LOAD_KOHM = _own("load-kohm")
LOOSE_LOAD_KOHM = _own("loose-load-kohm")
LOOSE_SECONDS = _own("loose-seconds")
REPORT_SECONDS = _own("report-seconds")
