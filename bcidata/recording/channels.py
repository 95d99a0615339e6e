"""Channel kinds from labels, voltage units, and distinct names for repeated labels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from bcidata.recording.types import Channel, Kind

# Units of voltage, as files spell them.


_VOLTAGE = re.compile(r"(n|u|μ|m|nano|micro|milli)?[ -]?(v|volts?)", re.IGNORECASE)
_MICROVOLTS = {"n": 1e-3, "nano": 1e-3, "u": 1, "μ": 1, "micro": 1, "m": 1e3, "milli": 1e3, "": 1e6}


def microvolts(unit: str) -> float | None:
    """How many µV one `unit` is. None for anything else: an unknown unit is never volts."""
    match = _VOLTAGE.fullmatch(unicodedata.normalize("NFKC", unit).strip())
    return float(_MICROVOLTS[(match[1] or "").lower()]) if match else None


# Channel kinds and names.


# A row of the 10-20, 10-10 or 10-05 system and a place in it. Contacts of grids and shafts are
# named alike (A3, C14, T11), so only the numbers that the systems use count.
_SITE = (
    r"(?:(?:fp|afp|af|aff|f|ffc|fft|fc|ft|fcc|ftt|c|t|ccp|ttp|cp|tp|cpp|tpp|p|ppo|po|poo)"
    r"(?:z|(?:[1-9]|10)h?)|(?:o|oi|i|n|nfp)(?:z|[12]h?)|o9|o10|(?:cb|sp)[12])"
)
_REFERENCE = rf"(?:{_SITE}|[am][12]|a1\W?a2|m1\W?m2|ref\w*|av[eg]?|le|ar|lm|car|cle|g[12]|gnd)"
_SCALP = re.compile(rf"{_SITE}(?:[ .]*[-:/_ ][ .]*(?:eeg )?{_REFERENCE})?")
# A1 is an ear lobe, but also the first contact of a shaft or of a BioSemi bundle: it takes a
# second, scalp site to tell.
_EAR_TO_SCALP = re.compile(rf"[am][12][-:/]{_SITE}")
_WRAPPER = re.compile(r"^pol\s+")  # Nihon Kohden's prefix for any input


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])")


# The first that matches wins: "EEG EKG1-Ref" is a heart lead on an EEG input.
_WORDS = {
    Kind.PHOTODIODE: _words(r"photo[ _-]?(?:diode|cell|sensor)?|diode|light[ _-]?sensor|光电|^pd$"),
    Kind.AUDIO: _words(r"audio[lr]?|sound|mic|microphone|音频"),
    Kind.TRIGGER: _words(
        r"^status$|d?trig(?:ger)?s?|trg|^sti(?=[ _]?\d)|^stim(?:ulus)?(?:[ _]?channel)?$|ttl"
        r"|^(?:event[ _]?)?markers?$|^events?$|^mkr"
    ),
    Kind.EOG: _words(
        r"[hvlris]?eog[hvlrud]?|[hv]eo[lrud]?|^[lr]oc(?![ _]?\d)|^e[12]-[am][12]|眼电"
    ),
    Kind.ECG: _words(r"e[ck]g[lr]?|心电"),
    Kind.EMG: _words(r"[slr]?emg[lr]?|chin|submental|肌电"),
    Kind.MISC: _words(
        r"misc|resp\w*|breath\w*|(?:air)?flow|nasal|thor(?:ax|acic)?|chest|abd(?:o|omen|ominal)?"
        r"|snor\w+|s[ap]o2|(?:et)?co2|osat|pleth?\w*|ppg|pulse|hr|heart[ _]?rate|temperature"
        r"|^temp(?=$| [a-z])|gsr|eda|acc(?:el\w*)?[xyz]?|gyro\w*|force|pressure|position|battery"
        r"|counter|light|photic|^erg|^meg|^mcg|^event"
        # What consumer headsets record beside their electrodes, often in µV.
        r"|^(?:eeg\W)?(?:raw_?)?(?:cq|eq|hsi|pow)(?=$|[ ._])|interpolated|time[ _]?stamp"
        r"|quality|headband\w*|validation|sample[ _]?(?:index|count)"
    ),
    Kind.ECOG: _words("ecog"),
    Kind.SEEG: _words("seeg"),
    Kind.DBS: _words("dbs"),
    Kind.IEEG: _words("ieeg|lfp"),
    Kind.EEG: _words("eeg|脑电"),
}
_LEADS = (Kind.ECG, Kind.EMG, Kind.EOG, Kind.TRIGGER)
_PREFIXES = {
    kind.value: kind for kind in (Kind.ECG, Kind.EMG, Kind.EOG, Kind.ECOG, Kind.SEEG, Kind.DBS)
}
# Of a transducer's text, only what names the signal: "AgAgCl electrode" could be anywhere.
_TRANSDUCERS = {
    Kind.TRIGGER: _words("triggers?"),
    Kind.PHOTODIODE: _words("photo[ -]?(?:diode|cell)"),
    Kind.ECOG: _words("ecog|subdural"),
    Kind.SEEG: _words("seeg|depth electrodes?"),
    Kind.MISC: _words("thermistor|thermocouple|oximeter|accelerometer"),
}
_OTHER_UNITS = re.compile(
    r"%|bpm|°\s?[cf]|deg\w*|mmhg|cmh2o|k?pa|mbar|l/(?:min|s)|m?g|m/s\^?[2²]|[uμµ]s|[km]?ohms?|n"
)

_NUMBERED = re.compile(r"(?:\w+ )?[a-z]{0,6}'?[ _]?\d{1,3}[a-z]{0,2}(?:-\w+)?")
_SPARE_INPUT = _words(r"exg|bip|aux|ext?|dc|adc|a?in|input|analog|digital|bp|pg|x|leg|arm|tib")
_FEWEST_NUMBERED, _MANY_NUMBERED = 6, 16


@lru_cache(maxsize=8192)
def kind_of(label: str, unit: str = "", transducer: str = "") -> Kind:
    """What a channel records, by its label first. UNKNOWN where the file does not tell."""
    label = _WRAPPER.sub("", label.lower().strip(" .\0"))
    if kind := kind_by_prefix(label):
        return kind
    if kind := _first_match(_WORDS, label) or _first_match(_TRANSDUCERS, transducer.lower()):
        return kind
    if _SCALP.fullmatch(label) or _EAR_TO_SCALP.fullmatch(label):
        return Kind.EEG
    if _OTHER_UNITS.fullmatch(unit.lower().strip()):
        return Kind.MISC
    return Kind.UNKNOWN


def kind_by_prefix(label: str) -> Kind | None:
    """The kind that an EDF+ label states before a space. `EEG` is put before anything."""
    prefix, _, rest = label.lower().strip().partition(" ")
    kind = _PREFIXES.get(prefix) if rest else None
    if kind and kind.intracranial and _first_match(_WORDS, rest) in _LEADS:
        return None  # "SEEG EKG1" is a heart lead on a spare input
    return kind


def is_spare_input(label: str) -> bool:
    """Whether a label is an amplifier's name for an input, such as DC1 or AUX2."""
    return bool(_SPARE_INPUT.search(label.lower()))


def numbered_electrodes(channels: Sequence[Channel]) -> dict[str, Kind]:
    """The kinds of the channels that a dense cap or an implant only numbers.

    A few unknown inputs beside known brain channels are accessories. Many are more of the same.
    """
    known = [each for each in channels if each.kind.brain]
    rates = {each.rate for each in known}
    numbered = [
        each.name
        for each in channels
        if each.kind is Kind.UNKNOWN
        and each.rate in rates
        and (microvolts(each.unit) or each.unit == known[0].unit)
        and _NUMBERED.fullmatch(label := (each.label or each.name).lower().strip(" ."))
        and not _SPARE_INPUT.search(label)
    ]
    if len(numbered) < min(max(len(known), _FEWEST_NUMBERED), _MANY_NUMBERED):
        return {}
    # Contacts are named like scalp sites, so one that is known to be implanted decides.
    kind = next((each.kind for each in known if each.kind.intracranial), Kind.EEG)
    return dict.fromkeys(numbered, kind)


def _first_match(patterns: dict[Kind, re.Pattern[str]], text: str) -> Kind | None:
    return next((kind for kind, pattern in patterns.items() if pattern.search(text)), None)


def distinct(labels: Sequence[str]) -> list[str]:
    """A name for each label. The first `Cz` keeps its own, the next is `Cz#2`.

    A blank label is named after its place, counted from 1: `#7`.
    """
    taken = set(labels)
    seen: Counter[str] = Counter()
    names = []
    for place, label in enumerate(labels, 1):
        seen[label] += 1
        name = label
        if not label.strip() or seen[label] > 1:
            stem, number = (label, seen[label]) if label.strip() else ("", place)
            while (name := f"{stem}#{number}") in taken:
                number += 1
            taken.add(name)
        names.append(name)
    return names
