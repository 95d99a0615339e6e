"""Refuse to copy events whose positions count from 1970, which would tell the true day."""

from bcidata.errors import Flaw, ReadError
from bcidata.formats.base import TextPolicy
from bcidata.messages import say
from bcidata.recording.types import Header

COUNTS_FROM_1970 = say("its events or records count their time from 1970")


def require_own_clock(position: float, header: Header, policy: TextPolicy) -> None:
    """`position` is an event's, in samples. It cannot move as dates do, to before the start."""
    if not header.channels or position <= (first := header.channels[0]).samples:
        return
    if any(policy.offset("onset", [each]) for each in (position, position / (first.rate or 1))):
        raise ReadError(Flaw.UNSUPPORTED, COUNTS_FROM_1970)
