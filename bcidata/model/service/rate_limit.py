"""How often each token may upload."""

import math
import time
from collections.abc import Callable

from bcidata.errors import UsageError
from bcidata.model.service.errors import Refusal
from bcidata.model.service.limits import limit


class RateLimit:
    """A leaky bucket for each name. Only the event loop uses it."""

    def __init__(self, per_second: float, clock: Callable[[], float] = time.monotonic) -> None:
        if not 0 < per_second < math.inf:
            raise UsageError(f"the limit of uploads a second must be above 0, not {per_second:g}")
        self._rate, self._clock = per_second, clock
        self._burst = max(1, per_second * limit("burst-seconds"))
        self._levels: dict[str, tuple[float, float]] = {}

    def take(self, name: str) -> None:
        now = self._clock()
        level, then = self._levels.get(name, (0, now))
        level = max(0, level - (now - then) * self._rate) + 1
        if level > self._burst:
            wait = math.ceil((level - self._burst) / self._rate)
            cause = f"too many uploads: a token may send {self._rate:g} a second"
            raise Refusal(429, cause, retry_after=wait)
        self._levels[name] = level, now
