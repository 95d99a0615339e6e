"""The rows that an upload leaves in the store."""

import json
import math

from bcidata.model.card import NOTICE
from bcidata.model.service.analysis import Dated, is_decided
from bcidata.model.service.frames import Frame, as_stored
from bcidata.model.service.models import Current
from bcidata.model.service.store import Row

# They ask for a look at the signal, and are never medical advice.
_SUGGESTIONS = {
    1: "Check on the person and look at the signal now.",
    2: "Look at the signal, and keep watching.",
    3: "Keep watching the signal.",
}


def upload_rows(uid: int, frame: Frame, found: list[Dated], used: Current) -> dict[str, list[Row]]:
    signal = {
        "uid": uid,
        "frame": frame.number,
        "timestamp": frame.timestamp,
        "rate": frame.layout.rate,
        "channels": json.dumps(frame.layout.channels, ensure_ascii=False),
        "sha256": frame.mark.sha256,
        "samples": frame.stored,
    }
    return {
        "signals": [signal],
        "decisions": [_decision(uid, each, used) for each in found],
        "alerts": [_alert(uid, each, used.target) for each in found if each.decision.level],
    }


def percent(share: float) -> float | None:
    return round(100 * float(share), 2) if math.isfinite(share) else None


def _decision(uid: int, dated: Dated, used: Current) -> Row:
    timestamp, decision = dated
    summary = {
        "State": decision.state if is_decided(decision) else "",
        "Confidence": percent(decision.confidence),
        "Level": int(decision.level),
        "Target": used.target,
        "Abnormal": percent(decision.abnormal_probability),
        "Transition": percent(decision.transition_probability),
        "Probabilities": {name: percent(p) for name, p in decision.probabilities.items()},
        "FailedChannels": decision.failed_channels,
        "Unfamiliar": decision.unfamiliar,
    }
    return {
        "uid": uid,
        "timestamp": timestamp,
        "version": used.model.version,
        "summary": json.dumps(summary, ensure_ascii=False),
        "channels": json.dumps(used.model.channels, ensure_ascii=False),
        "features": as_stored(decision.features),
        "preprocessed": as_stored(decision.signal),
    }


def _alert(uid: int, dated: Dated, target: str) -> Row:
    """It names the state that is warned of, also while another one still holds."""
    timestamp, decision = dated
    chances = [decision.abnormal_probability]
    if decision.state != target:
        chances.append(decision.transition_probability)
    return {
        "uid": uid,
        "timestamp": timestamp,
        "level": int(decision.level),
        "state": target,
        "confidence": max(percent(chance) or 0.0 for chance in chances),
        "suggestion": f"{_SUGGESTIONS[decision.level]} {NOTICE}",
    }
