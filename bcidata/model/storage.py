"""The model file: weights as safetensors, with a JSON description in its header. No pickle."""

import json
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import safetensors.torch
from safetensors import SafetensorError
from torch import Tensor

from bcidata.curate.atomic import write_file
from bcidata.dataset.checksums import sha256
from bcidata.errors import UsageError
from bcidata.messages import say
from bcidata.model.inference import Model
from bcidata.model.network import Network
from bcidata.paths import refuse_loop
from bcidata.settings.conformity import require_conformity

_FORMAT_VERSION = 1
_KEY = "bcidata"
_LONGEST_HEADER = 10**8  # bytes, as in safetensors itself
_DESCRIBED = [each.name for each in fields(Model) if each.name != "network"]


def card_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.md")


def require_writable(path: Path) -> None:
    """Refuse before the work what would fail, or destroy something, after it."""
    refuse_loop(path)
    if not path.absolute().parent.is_dir():
        raise UsageError(say("the folder of {name} does not exist", name=str(path)))
    if path.exists() and (path.is_dir() or (path.stat().st_size and _description(path) is None)):
        raise UsageError(say("{name} exists and is no model; name another file", name=str(path)))
    if (card := card_path(path)).exists() and not card.read_bytes().startswith(b"# Model card"):
        raise UsageError(
            say("{name} exists and is no model card; name another file", name=str(card))
        )


def save(model: Model, path: Path) -> None:
    from bcidata.model.card import as_card

    weights = {name: each.contiguous() for name, each in model.network.state_dict().items()}
    described = {"version": _FORMAT_VERSION} | {name: getattr(model, name) for name in _DESCRIBED}
    described["sha256"] = _checksum(described, weights)
    write_file(path, safetensors.torch.save(weights, {_KEY: json.dumps(described)}))
    write_file(card_path(path), as_card(model).encode("utf-8"))


def load(path: str | os.PathLike[str]) -> Model:
    """Open a model that `train` or `update` wrote. No code in the file is run.

    Parameters
    ----------
    path : path-like
        The model file.

    Returns
    -------
    Model

    Raises
    ------
    UsageError
        If the file is no model, is damaged, or has a newer format.
    """
    path = Path(path)
    if not path.is_file():
        raise UsageError(say("there is no model file {name}", name=str(path)))
    if _description(path) is None:
        raise UsageError(say("{name} is not a model that bcidata wrote", name=path.name))
    content = path.read_bytes()  # once, since an update may replace the file meanwhile
    described = _parsed(content[8 : 8 + int.from_bytes(content[:8], "little")]) or {}
    require_conformity(described, "model.schema.json", path.name)
    try:
        weights = safetensors.torch.load(content)
        if described.pop("sha256") != _checksum(described, weights):
            raise ValueError
        network = Network(*_sizes(described))
        network.load_state_dict(weights)
    except (SafetensorError, KeyError, RuntimeError, TypeError, ValueError):
        raise UsageError(say("{name} is damaged or was edited", name=path.name)) from None
    values = {k: tuple(v) if isinstance(v := described[k], list) else v for k in _DESCRIBED}
    return Model(network=network.eval(), **values)  # type: ignore[arg-type]


def _sizes(described: dict[str, Any]) -> tuple[int, int, int, int]:
    channels, states = len(described["channels"]), len(described["states"])
    return channels, states, described["width"], described["layers"]


def _description(path: Path) -> dict[str, Any] | None:
    """Read only the header, since a wrong file may be a recording of gigabytes."""
    with path.open("rb") as file:
        length = int.from_bytes(file.read(8), "little")
        return _parsed(file.read(length)) if length < _LONGEST_HEADER else None


def _parsed(header: bytes) -> dict[str, Any] | None:
    try:
        return dict(json.loads(json.loads(header)["__metadata__"][_KEY]))
    except (KeyError, RecursionError, TypeError, ValueError):
        return None


def _checksum(described: dict[str, Any], weights: dict[str, Tensor]) -> str:
    """Safetensors has none, and a changed weight would give wrong answers in silence."""
    values = (weights[name].numpy().astype("<f4").tobytes() for name in sorted(weights))
    return sha256([json.dumps(described, sort_keys=True).encode(), *values])
