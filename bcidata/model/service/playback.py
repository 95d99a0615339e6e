"""Replay a recording into the running service, as a device would upload it."""

import time
from collections.abc import Iterator
from pathlib import Path

from bcidata.dataset.reading import read
from bcidata.model.prediction import stream_for
from bcidata.model.recordings import bad_channels, microvolt_scales, stated_mains
from bcidata.model.service import queries
from bcidata.model.service.core import Service
from bcidata.model.service.errors import Refusal
from bcidata.model.service.frames import Frame, Layout
from bcidata.model.service.models import try_out
from bcidata.model.service.tokens import Role, Token

DEVICE = "replay"
_CALLER = Token("(replay)", Role.OPERATOR, (DEVICE,))
_FRAME_SECONDS = 0.2


class Playback:
    """A recording that the model cannot use is refused at once, by `UsageError`."""

    def __init__(self, service: Service, path: Path, speed: float = 1) -> None:
        self._service, self._speed = service, speed
        model, recording = service.current.model, read(path)
        self._stream = stream_for(model, recording, {})
        self._stream.seconds = _FRAME_SECONDS
        block, sidecars = self._stream.blocks[0], recording._sidecars()
        self._scales = microvolt_scales(block, bad_channels(recording, sidecars))
        mains = service.layout.mains or stated_mains(sidecars)
        self._layout = Layout(model.channels, block.rate, mains)
        try_out(model, [self._layout])

    def replay(self) -> None:
        """Return at the recording's end, or the service's. A gap is not waited for."""
        service, due = self._service, time.monotonic()
        user = service.register(_CALLER, DEVICE)
        # A quick replay before this one may have run ahead of the clock.
        last = queries.last_mark(service.store, user.uid)
        start = max(service.store.now(), last.timestamp + 1000 if last else 0)
        for frame in self._frames(start):
            due += frame.seconds / self._speed
            if service.chores.ended.wait(max(0, due - time.monotonic())):
                break
            try:
                service.upload(_CALLER, user.uid, frame)
            except Refusal as refusal:
                if refusal.status != 503:  # without a disk the warnings go on
                    raise
        service.end_stream(_CALLER, user.uid)

    def _frames(self, start: int) -> Iterator[Frame]:
        for count, packet in enumerate(self._stream):
            number = count + packet.block_id - 1  # one is left out, so that a short gap shows too
            samples = packet.data * self._scales
            yield Frame(number, start + round(1000 * packet.onset), samples, self._layout)
