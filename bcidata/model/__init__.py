"""The reference early-warning model of ZGCSC. It is research software, and drives no device.

It needs the extra `model`. The names load on first use.
"""

import gc
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from bcidata.errors import UsageError
from bcidata.messages import say

if TYPE_CHECKING:
    from bcidata.model.dataset import DatasetRefused
    from bcidata.model.inference import Decision, Model, Monitor
    from bcidata.model.prediction import predict
    from bcidata.model.storage import load
    from bcidata.model.training import train, update

_HOMES = {
    "DatasetRefused": "dataset",
    "Decision": "inference",
    "Model": "inference",
    "Monitor": "inference",
    "load": "storage",
    "predict": "prediction",
    "train": "training",
    "update": "training",
}
__all__ = ["DatasetRefused", "Decision", "Model", "Monitor", "load", "predict", "train", "update"]


def require_extra() -> None:
    """Say how to get the libraries, if one is missing."""
    if not all(map(find_spec, ("torch", "safetensors", "fastapi", "uvicorn"))):
        message = say(
            'the model needs an extra: pip install "bcidata[model]", or ".[model]" in a clone'
        )
        raise UsageError(message)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bcidata.model' has no attribute {name!r}")
    require_extra()
    collecting = gc.isenabled()
    gc.disable()  # which shortens PyTorch's import; ZGCSC allows 3 s for loading
    try:
        return getattr(import_module(f"bcidata.model.{_HOMES[name]}"), name)
    finally:
        if collecting:
            gc.enable()
