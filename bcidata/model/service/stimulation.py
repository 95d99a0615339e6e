"""One user's simulated stimulation, as the service shows and stores it."""

import json
import math
from collections.abc import Callable

from bcidata.measure.spectra import Floats
from bcidata.model.regulation.regulator import Regulator, Status
from bcidata.model.regulation.safety import StartRefused
from bcidata.model.service.errors import Refusal
from bcidata.model.service.store import Entry, Row

OFF, RUNNING, STOPPED = "off", "running", "stopped"
_NO_OUTPUT = {"mode": "dc", "amp": 0.0, "frq": 0.0}
_ACTIVITY = {
    Status.NO_SIGNAL: "no usable signal",
    Status.AT_GOAL: "at the goal, so without output",
    Status.WAITING: "without output until the signal moves away from the goal",
    Status.REGULATING: "regulating",
}


class Stimulation:
    """It keeps the server's time, so that a stop is logged when it happens."""

    def __init__(
        self, uid: int, goal: str, vector: Floats, stored: str, clock: Callable[[], float]
    ) -> None:
        self.goal, self._uid, self._clock = goal, uid, clock
        self._regulator, self._stored = Regulator(vector), stored
        self._why_off = "not started"
        if stored == STOPPED:
            self._regulator.emergency_stop(clock() - 60)  # long enough ago for a start
            self._regulator.take_log()  # it was logged when it happened
        elif stored == RUNNING:
            self._regulator.stop(clock())
            self._why_off = "the service started again"

    @property
    def status(self) -> str:
        known = {Status.OFF: OFF, Status.STOPPED: STOPPED}
        return known.get(self._regulator.output.status, RUNNING)

    def start(self) -> None:
        try:
            self._regulator.start(self._clock())
        except StartRefused as error:
            raise Refusal(409, str(error)) from error

    def stop(self, why: str) -> None:
        if self.status == RUNNING:
            self._regulator.stop(self._clock())
            self._why_off = why

    def emergency_stop(self) -> None:
        self._regulator.emergency_stop(self._clock())

    def set_degraded(self, degraded: bool) -> None:
        """The output does not come back with the recovery: that is an operator's decision."""
        if degraded:
            self.stop("the degraded mode ended it")
        self._regulator.set_degraded(self._clock(), degraded)

    def set_goal(self, goal: str, vector: Floats) -> None:
        self._regulator.set_goal(self._clock(), vector)
        self.goal = goal

    def update(self, vector: Floats) -> None:
        self._regulator.update(self._clock(), vector)

    def tes(self) -> list[list[Row]]:
        """The field of ZGCSC 9.1.2. A channel that is off says so with an amplitude of 0."""
        return [row or [_NO_OUTPUT] for row in self._regulator.advance(self._clock()).tes()]

    def shown(self) -> Row:
        tes, output = self.tes(), self._regulator.output
        return {
            "Status": self.status,
            "Cause": str(output.cause or _ACTIVITY.get(output.status, self._why_off)),
            "Goal": self.goal,
            "Similarity": None if math.isnan(output.similarity) else output.similarity,
            "tES": tes,
        }

    def record(self, entry: Entry) -> bool:
        """Add to `entry` what has happened since the last call. False if nothing has."""
        if rows := self._regulator.take_log():
            stored = entry.records.setdefault("stimulation", [])
            stored += ({"uid": self._uid, "cells": json.dumps(row)} for row in rows)
        if changed := self.status != self._stored:
            self._stored = self.status
            query = "UPDATE users SET stimulation = ? WHERE uid = ?"
            entry.changes.append((query, (self._stored, self._uid)))
        return bool(rows) or changed
