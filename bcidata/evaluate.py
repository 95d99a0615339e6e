"""Evaluate amplifiers, decoders, raters, warning models and stimulators by the standards.

The names in `__all__` are public, and load on first use. Their code is in `bcidata.evaluation`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bcidata.evaluation.amplifier import amplifier
    from bcidata.evaluation.decoder import decoder
    from bcidata.evaluation.decoder.estimator import estimator
    from bcidata.evaluation.decoder.trials import Trials, trials
    from bcidata.evaluation.raters import raters
    from bcidata.evaluation.replay import replay
    from bcidata.evaluation.stimulation import stimulation
    from bcidata.evaluation.warnings import warnings
    from bcidata.evaluation.warnings.windows import features

_HOMES = {
    "Trials": "decoder.trials",
    "amplifier": "amplifier",
    "decoder": "decoder",
    "estimator": "decoder.estimator",
    "features": "warnings.windows",
    "raters": "raters",
    "replay": "replay",
    "stimulation": "stimulation",
    "trials": "decoder.trials",
    "warnings": "warnings",
}

__all__ = [
    "Trials",
    "amplifier",
    "decoder",
    "estimator",
    "features",
    "raters",
    "replay",
    "stimulation",
    "trials",
    "warnings",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bcidata.evaluate' has no attribute {name!r}")
    return getattr(import_module(f"bcidata.evaluation.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
