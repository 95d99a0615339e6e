"""The test plan: the device, and the recording and input signal of each test."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bcidata import resources
from bcidata.errors import UsageError
from bcidata.messages import Text, say
from bcidata.settings.conformity import require_conformity
from bcidata.settings.profile import parse_settings

_SCHEMA = "amplifier-plan.schema.json"
_TO_PEAK = {"amplitude_uv": 1.0, "amplitude_uvpp": 0.5, "amplitude_uvrms": math.sqrt(2)}
_NEED_AMPLITUDE = (
    "sine",
    "small_sine",
    "large_sine",
    "common_mode",
    "input_impedance",
    "mains",
    "response",
)
_SETTLING = 0.2  # the share of each step of a frequency response that is skipped


@dataclass(frozen=True, slots=True)
class Device:
    kind: str
    name: str = ""
    transmission: str = "wired"
    grade: str = "medical"
    channels: tuple[str, ...] = ()
    range_uv: float | None = None


@dataclass(frozen=True, slots=True)
class AmplifierTest:
    """One test of the plan. A stepped frequency response has one for each step."""

    test: str
    place: str  # for errors: "plan.toml: sine.0"
    path: Path
    keys: Mapping[str, Any]
    start: float = 0.0
    stop: float = math.inf
    hertz: float = 0.0  # 0 where no sine was fed in
    peak: float = 0.0  # µV; of a direct voltage, its size

    def error(self, key: str, reason: str) -> UsageError:
        return UsageError(say("{place}.{key}: {reason}", place=self.place, key=key, reason=reason))


@dataclass(frozen=True, slots=True)
class Plan:
    path: Path
    device: Device
    entries: tuple[AmplifierTest, ...]


def read_plan(path: Path) -> Plan:
    data = parse_settings(path)
    known = resources.load(_SCHEMA)["properties"]
    tests = [key for key in known if known[key]["type"] == "array" and key in data]
    data |= {test: [data[test]] for test in tests if isinstance(data[test], dict)}
    if isinstance(device := data.get("device"), dict) and isinstance(device.get("kind"), str):
        device["kind"] = device["kind"].lower()  # the field writes EEG and ECoG
    require_conformity(data, _SCHEMA, path.name)
    for key in _not_finite(data):
        raise UsageError(say("{name}: {key}: give a finite number", name=path.name, key=key))
    entries = tuple(
        step
        for test in tests
        for number, keys in enumerate(data[test])
        for step in _steps(_read_test(path, test, number, keys))
    )
    if not entries:
        message = say("{name}: the plan has no test; add one, such as [[noise]]", name=path.name)
        raise UsageError(message)
    channels = tuple(data["device"].get("channels", ()))
    return Plan(path, Device(**data["device"] | {"channels": channels}), entries)


def _not_finite(value: Any, *place: str) -> Iterator[str]:
    """Yield the keys whose value is `nan` or `inf`, which a JSON schema cannot reject."""
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _not_finite(inner, *place, str(key))
    elif isinstance(value, float) and not math.isfinite(value):
        yield ".".join(place)


def _read_test(plan: Path, test: str, number: int, keys: Mapping[str, Any]) -> AmplifierTest:
    peaks = [keys[key] * factor for key, factor in _TO_PEAK.items() if key in keys]
    entry = AmplifierTest(
        test,
        f"{plan.name}: {test}.{number}",
        plan.parent / keys["file"].replace("\\", "/"),  # a plan from Windows works anywhere
        keys,
        keys.get("start_s", 0.0),
        keys.get("stop_s", math.inf),
        keys.get("frequency_hz", 0.0),
        sum(peaks) or 1e3 * abs(keys.get("offset_mv", 0.0)),
    )
    for key, reason in _problems(entry, len(peaks)):
        raise entry.error(key, reason)
    return entry


def _problems(entry: AmplifierTest, amplitudes: int) -> Iterator[tuple[str, Text]]:
    keys = entry.keys
    if entry.test in _NEED_AMPLITUDE and amplitudes != 1:
        yield "amplitude_uv", say("give exactly one of {keys}", keys=", ".join(_TO_PEAK))
    if entry.test == "response" and ("frequency_hz" in keys) == ("frequencies_hz" in keys):
        reason = say("give exactly one of {keys}", keys="frequency_hz, frequencies_hz")
        yield "frequency_hz", reason
    if keys.get("offset_mv") == 0:
        yield "offset_mv", say("a test without a voltage is a [[noise]]")
    if entry.stop <= entry.start:
        yield "stop_s", say("it has to be greater than {key}", key="start_s")
    if keys.get("released_s", 1) <= keys.get("applied_s", 0):
        yield "released_s", say("it has to be greater than {key}", key="applied_s")
    if keys.get("step_s", math.inf) <= keys.get("settle_s", 0):
        yield "step_s", say("it has to be greater than {key}", key="settle_s")
    if math.isclose(keys.get("differential_hz", -1), entry.hertz, rel_tol=0.1):
        yield "differential_hz", say("it has to differ from {key} by 10%", key="frequency_hz")


def _steps(entry: AmplifierTest) -> Iterator[AmplifierTest]:
    length = entry.keys.get("step_s", 0.0)
    first = entry.start + entry.keys.get("settle_s", length * _SETTLING)
    if not length:
        yield replace(entry, start=first)
    for count, hertz in enumerate(entry.keys.get("frequencies_hz", ())):
        stop = min(entry.start + (count + 1) * length, entry.stop)
        yield replace(entry, start=first + count * length, stop=stop, hertz=hertz)
