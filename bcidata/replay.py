"""Replay recordings as a live stream. The names in `__all__` are public."""

from bcidata.evaluation.replay.stream import Packet, Stream
from bcidata.evaluation.replay.targets import Problem, Target

__all__ = ["Packet", "Problem", "Stream", "Target"]
