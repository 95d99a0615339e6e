"""What the tester states of a stimulator, since no log shows it: its steps and stop controls."""

from collections.abc import Mapping
from pathlib import Path

from bcidata.evaluation.assessment import Assessment
from bcidata.messages import say
from bcidata.report.finding import Outcome
from bcidata.settings.profile import read_settings

_BENCH, _CONTROLS = "ZGCSC 8.2.1 bench", "ZGCSC 10.3c controls"
_STEPS = {
    "amplitude_step_ua": (say("the step of the amplitude"), "µA"),
    "frequency_step_hz": (say("the step of the frequency"), "Hz"),
}
_STOPS = {
    "stop_button": say("the device has no button for an emergency stop"),
    "stop_in_software": say("the software has no control for an emergency stop"),
}


def check_statements(assessment: Assessment, about: Path | None) -> dict[str, float]:
    """Check the statements, and return the stated figures."""
    stated = read_settings(about, "stimulation.schema.json") if about else {}
    figures: dict[str, float] = stated.get("figures", {})
    controls, file = stated.get("controls", {}), about.name if about else None
    for key, (what, unit) in _STEPS.items():
        limit = assessment.limit(key.replace("_", "-"))
        if _is_stated(assessment, _BENCH, key, figures) and not figures[key] <= limit:
            message = say(
                "{what} is {found}; the limit is at most {limit}",
                what=what,
                found=f"{figures[key]:g} {unit}",
                limit=f"{limit:g} {unit}",
            )
            assessment.add_finding(
                "stimulation.step-coarse",
                message,
                _BENCH,
                path=file,
                measured=figures[key],
                limit=limit,
                unit=unit,
            )
    for key, lack in _STOPS.items():
        if _is_stated(assessment, _CONTROLS, key, controls) and not controls[key]:
            assessment.add_finding("stimulation.control-missing", lack, _CONTROLS, path=file)
    return figures


def _is_stated(assessment: Assessment, clause: str, key: str, stated: Mapping[str, object]) -> bool:
    if key in stated:
        assessment.note(clause, Outcome.DECLARED)
    else:
        assessment.note(clause, Outcome.NO_EVIDENCE, say("state {key} with --about", key=key))
    return key in stated
