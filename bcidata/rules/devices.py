"""What GBT and ZGCSC ask of a device, as far as a dataset shows it."""

import re
from functools import lru_cache

import numpy as np

from bcidata.dataset.json_files import number
from bcidata.facts.base import NoEvidence, NotApplicable
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.electrodes import MILLIMETRES, Positions, brain_names, positions, require_worn
from bcidata.facts.recording import RecordingFacts
from bcidata.facts.spikes import firings
from bcidata.measure.montage import contacts, site
from bcidata.measure.positions import pitch
from bcidata.messages import listing, say
from bcidata.report.finding import Outcome
from bcidata.rules.base import (
    ERROR,
    WARNING,
    Evidence,
    Fault,
    Results,
    each_recording,
    rule,
    whole_dataset,
)
from bcidata.rules.impedance import highest_impedances
from bcidata.rules.metadata.sampling import lowest_rate, too_slow
from bcidata.settings.clauses import Signal

_SITES = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "Oz", "O2"),
)
_KEY_AREAS = [re.compile(rf"({row})(z|\d)h?", re.I) for row in ("fp|af", "fc|c|cp", "po|o")]
_DRY = re.compile(r"\bdry\b|干", re.IGNORECASE)
_WET = re.compile(r"\b(wet|gel|paste|saline)\b|湿|膏", re.IGNORECASE)
_FASTER = say("Record at a higher rate: resampling does not help.")


@each_recording(rule("electrodes.too-few", ERROR, say("Record with more electrodes.")))
def too_few(recording: RecordingFacts) -> Results:
    """There are fewer brain channels than `scalp-channels` or `implant-channels`."""
    require_worn(recording)
    scalp = recording.signal is Signal.SCALP
    count = len(brain_names(recording))
    limit = recording.limits["scalp-channels" if scalp else "implant-channels"]
    if count < limit:
        message = say("brain channels: {count}, fewer than {limit:g}", count=count, limit=limit)
        yield Fault(message, measured=count, limit=limit)
    else:
        yield Evidence(None, measured=count, limit=limit)


@each_recording(rule("electrodes.too-far-apart", ERROR, say("Record with a denser array.")))
def too_far_apart(recording: RecordingFacts) -> Results:
    """Neighbouring electrodes are further apart than `scalp-pitch-mm` or `implant-pitch-mm`.

    The pitch is the median distance to the nearest neighbour, within `pitch-tolerance-percent`.
    Where a cap's names tell them, it is the widest of the prefrontal, central and occipital areas.
    """
    scalp = recording.signal is Signal.SCALP
    limit = recording.limits["scalp-pitch-mm" if scalp else "implant-pitch-mm"]
    found = [
        (_pitch(table, scalp) * MILLIMETRES[table.frame.unit], path)
        for path, table in positions(recording).items()
        if table.frame.unit in MILLIMETRES and len(np.unique(table.points, axis=0)) > 1
    ]
    if not found:
        raise NoEvidence(say("there are no positions in a unit of length"))
    distance, path = min(found)  # an atlas stretches what the subject's own space shows
    distance = float(f"{distance:.3g}")
    if distance > limit * (1 + recording.limits["pitch-tolerance-percent"] / 100):
        message = say(
            "neighbours are {distance:g} mm apart, more than {limit:g} mm",
            distance=distance,
            limit=limit,
        )
        yield Fault(message, path=path, measured=distance, limit=limit, unit="mm")
    else:
        yield Evidence(None, measured=distance, limit=limit, unit="mm")


@lru_cache(maxsize=32)
def _pitch(table: Positions, scalp: bool) -> float:
    medians = []
    for area in _KEY_AREAS if scalp else ():
        if rows := [row for row, name in enumerate(table.names) if area.fullmatch(name)]:
            distances = np.linalg.norm(table.points[rows, None] - table.points, axis=2)
            medians.append(float(np.median(np.where(distances, distances, np.inf).min(axis=1))))
    return max(medians) if medians else pitch(table.points)


@each_recording(
    rule("electrodes.sites-uncovered", ERROR, say("Use a cap with all of the 10-20 sites."))
)
def sites_uncovered(recording: RecordingFacts) -> Results:
    """A cap has under `site-coverage-percent` of the 19 sites of the 10-20 system and Oz.

    The reference and the ground count. Numbered electrodes (E1…E128) give no evidence.
    """
    require_worn(recording)
    names = [name for channel in brain_names(recording) for name in contacts(channel)]
    if sum(site(name) is not None for name in names) * 2 < len(names):
        raise NoEvidence(say("most electrodes are not named after standard sites"))
    for field in ("EEGReference", "EEGGround") if recording.in_bids else ():
        names += re.findall(r"[A-Za-z0-9]+", str(recording.stated(field)))
    covered = set(map(site, names))
    lacking = [name for name in _SITES if site(name) not in covered]
    share = 100 * (len(_SITES) - len(lacking)) / len(_SITES)
    if share < (limit := recording.limits["site-coverage-percent"]):
        message = say("no electrode is at {sites}", sites=listing(lacking))
        yield Fault(message, measured=share, limit=limit, unit="%")
    else:
        yield Evidence(None, measured=share, limit=limit, unit="%")


@each_recording(
    rule("impedance.high-for-type", WARNING, say("Improve the contact, or mark the channel bad."))
)
def high_for_type(recording: RecordingFacts) -> Results:
    """A scalp electrode is over `wet-impedance-kohm` or `dry-impedance-kohm`.

    `BCI.ElectrodeType`, or else the column `type`, says which it is. Where neither does, a value
    between the two limits gives no evidence.
    """
    found = highest_impedances(recording)
    kind = str(recording.stated("BCI.ElectrodeType")) if recording.in_bids else ""
    if not _DRY.search(kind) and not _WET.search(kind):
        kind = " ".join(c for _, table in recording.electrodes_tables for c in table.cells("type"))
    wet, dry = (recording.limits[f"{each}-impedance-kohm"] for each in ("wet", "dry"))
    _, worst, reading = max(found, key=lambda each: each[1])
    if _DRY.search(kind):
        limit = dry
    elif _WET.search(kind) or worst <= wet:
        limit = wet
    elif worst > dry:
        limit = dry
    else:
        raise NoEvidence(say("BCI.ElectrodeType says neither wet nor dry"))
    if over := [channel for channel, value, _ in found if value > limit]:
        message = say(
            "{names}: up to {value:g} kΩ, above {limit:g} kΩ",
            names=listing(over),
            value=worst,
            limit=limit,
        )
        yield Fault(message, path=reading.path, measured=worst, limit=limit, unit="kΩ")
    else:
        yield Evidence(None, measured=worst, limit=limit, unit="kΩ")


def _rate(
    rate: float, limit: float, outcome: Outcome = Outcome.MEASURED, path: str | None = None
) -> Fault | Evidence:
    message = say("sampled at {rate:g} Hz, below {limit:g} Hz", rate=rate, limit=limit)
    if rate < limit:
        return Fault(message, path=path, measured=rate, limit=limit, unit="Hz")
    return Evidence(None, outcome, measured=rate, limit=limit, unit="Hz")


@each_recording(
    rule("metadata.rate-out-of-range", ERROR, say("Record at, or resample to, 250 Hz."))
)
def rate_out_of_range(recording: RecordingFacts) -> Results:
    """The sampling rate is not one that a warning model must take.

    Below `model-lowest-rate-hz` it is an error. Above `model-highest-rate-hz` it is a warning,
    since resampling mends that.
    """
    rate = lowest_rate(recording)
    low, high = (recording.limits[f"model-{end}-rate-hz"] for end in ("lowest", "highest"))
    if too_slow(recording, rate, low):
        yield _rate(rate, low)
    elif too_slow(recording, high, rate):
        message = say("sampled at {rate:g} Hz, above {limit:g} Hz", rate=rate, limit=high)
        yield Fault(message, measured=rate, limit=high, unit="Hz", severity=WARNING)
    else:
        yield Evidence(None, measured=rate, limit=low, unit="Hz")


@each_recording(rule("metadata.spike-sampling-too-low", ERROR, _FASTER))
def spike_sampling_too_low(recording: RecordingFacts) -> Results:
    """Spikes were sorted from a signal sampled below `spike-sampling-rate-hz`.

    A slower signal beside the units may be just their LFP, so `BCI.SpikeSamplingFrequency`
    decides then.
    """
    firings(recording)
    limit = recording.limits["spike-sampling-rate-hz"]
    rate = max((channel.rate for channel in recording.brain_channels), default=0)
    if not too_slow(recording, rate, limit):
        yield Evidence(None, measured=rate, limit=limit, unit="Hz")
    elif (stated := number(recording.stated("BCI.SpikeSamplingFrequency"))) is not None:
        yield _rate(stated, limit, Outcome.DECLARED)
    else:
        raise NoEvidence(say("there is no wide-band signal, and no BCI.SpikeSamplingFrequency"))


@whole_dataset(rule("metadata.nirs-rate-too-low", ERROR, _FASTER, passed=Outcome.DECLARED))
def nirs_rate_too_low(dataset: DatasetFacts) -> Results:
    """fNIRS is sampled below `nirs-sampling-rate-hz`.

    This goes by `SamplingFrequency` in `*_nirs.json`, or where that is `n/a` by the column
    `sampling_frequency` of `*_channels.tsv`. SNIRF files are not opened.
    """
    tree = dataset.tree
    files = [f for f in tree.files.values() if f.suffix == "nirs" and tree.governs(f)]
    files = [f for f in files if f.extension != ".json"] or files
    if not (files := [file for file in files if tree.in_scope(file.path)]):
        raise NotApplicable(say("the dataset holds no fNIRS"))
    limit = dataset.limits["nirs-sampling-rate-hz"]
    for file in files:
        rate = number(dataset.sidecar(file).get("SamplingFrequency"))
        if rate is None and (tables := tree.applicable(file, "channels", ".tsv")):
            listed = dataset.table(tables[-1]).numbers("sampling_frequency")
            rate = min(listed[np.isfinite(listed)].tolist(), default=None)
        if rate is None:
            yield Evidence(say("an fNIRS recording states no rate"), Outcome.NO_EVIDENCE)
        else:
            yield _rate(rate, limit, Outcome.DECLARED, file.path)
