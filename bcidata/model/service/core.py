"""What the service does, apart from HTTP."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path
from threading import Lock, RLock
from typing import Self

from bcidata.messages import listing
from bcidata.model.card import NOTICE
from bcidata.model.service import queries
from bcidata.model.service.analysis import Analysis, Dated
from bcidata.model.service.chores import Chores
from bcidata.model.service.errors import Refusal
from bcidata.model.service.frames import Frame, Layout, require_layout, require_order
from bcidata.model.service.limits import limit, whole_limit
from bcidata.model.service.models import Current, file_state, try_out
from bcidata.model.service.rate_limit import RateLimit
from bcidata.model.service.recorder import ALARM, Recorder
from bcidata.model.service.records import upload_rows
from bcidata.model.service.retention import chosen_retention, prune
from bcidata.model.service.stimulation import OFF, STOPPED, Stimulation
from bcidata.model.service.store import REGISTER, SERVICE, START, Entry, Row, Store, sole_service
from bcidata.model.service.tokens import Role, Token, Tokens
from bcidata.model.service.users import User
from bcidata.model.storage import load


@dataclass(frozen=True, slots=True)
class Options:
    rate: float = 250.0
    channels: tuple[str, ...] | None = None  # by default the model's, in its order
    mains: float | None = None
    data_days: float | None = None  # by default as the store was last served
    log_days: float | None = None
    uploads_per_second: float = limit("uploads-per-second")
    late_seconds: float = limit("overdue-seconds")


class Service:
    """Use it in a `with` block, within which any thread may call it.

    `_state` guards all that the status shows. Nothing slow happens under it, neither inference
    nor a write, so the emergency stop never waits for those.
    """

    def __init__(
        self,
        model_file: Path,
        folder: Path,
        options: Options | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.options = options = options or Options()
        self.rate_limit = RateLimit(options.uploads_per_second, clock)
        self._model_file, self._seen, self._clock = model_file, file_state(model_file), clock
        model = load(model_file)
        self.layout = Layout(options.channels or model.channels, options.rate, options.mains)
        require_layout(self.layout)
        try_out(model, [self.layout])
        self.current, self._reload_error = Current(model, model.target), ""
        self._state, self._reloading = RLock(), Lock()
        self._users: dict[int, User] = {}
        with ExitStack() as stack:
            stack.enter_context(sole_service(folder))
            self.store = stack.enter_context(Store(folder, create=True))
            self.store.require_schema()
            self.retention = chosen_retention(self.store, options.data_days, options.log_days)
            self.tokens, self.recorder = Tokens(self.store), Recorder(self.store)
            self._restore()
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        self._stack.callback(self._shut_down)
        self.chores = self._stack.enter_context(Chores(self.recorder))
        self.chores.every(0.1, self.watch)
        self.chores.every(0.1, self.recorder.print_announced)
        self.chores.every(0.25, self.recorder.flush)
        self.chores.every(1, self.reload_if_changed)
        self.chores.every(60, self.recorder.sum_up_repeats)
        self.chores.every(600, self.prune)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def user(self, token: Token, uid: int) -> User:
        """Another's UID is answered as an unknown one is."""
        user = self._users.get(uid)
        if user is None or not token.covers(user.device):
            raise Refusal(404, f"UID {uid} is unknown; GET /api/v1/config gives a device's UID")
        return user

    def register(self, token: Token, device: str) -> User:
        """A device keeps its UID for good."""
        if not token.covers(device):
            raise Refusal(403, "this token is not for that DeviceID")
        with self._state:
            user = next((u for u in self._users.values() if u.device == device), None)
            if user is None:
                user = self._add_user(token, device)
        if not self.store.lookup("SELECT 1 FROM users WHERE uid = ?", user.uid):
            self._commit()
        return user

    def upload(self, token: Token, uid: int, frame: Frame) -> Row:
        """When this returns, the frame and all that came of it are on the disk."""
        user = self.user(token, uid)
        with user.turn():
            if self._is_repeat(user, frame):
                detail = {"uid": uid, "frame": frame.number}
                self.recorder.add_repeated(Entry(token.name, "upload-again", detail), str(uid))
            else:
                if user.last:
                    require_order(frame, user.last, user.is_live(self._clock()))
                self._take(token, user, frame)
        self._commit()
        with self._state:
            self._refresh(user)
            answer = {"Timestamp": frame.timestamp, "Frame": frame.number}
            degraded = {"Degraded": True, "Causes": user.causes} if user.causes else {}
            return answer | {"tES": user.stimulation.tes()} | degraded

    def end_stream(self, token: Token, uid: int) -> None:
        user = self.user(token, uid)
        with user.turn(), self._state:
            user.end_stream()
            changes = [queries.streaming(uid, False)]
            self._record(Entry(token.name, "end-stream", {"uid": uid}, changes=changes), user)
            self._refresh(user)
        self._commit()

    def start_stimulation(self, token: Token, uid: int, goal: str | None = None) -> Row:
        user = self.user(token, uid)
        with self._state:
            self._refresh(user)
            if goal is not None:
                self._require_state(goal, "Goal")
            if causes := self._general_causes() + user.causes:
                raise Refusal(409, f"no stimulation in the degraded mode: {'; '.join(causes)}")
            if not user.is_live(self._clock()):
                raise Refusal(409, f"no stimulation without a stream from UID {uid}")
            user.stimulation.start()
            if (goal := goal or self.current.default_goal) != user.stimulation.goal:
                user.stimulation.set_goal(goal, self.current.model.state_vectors[goal])
            entry = Entry(token.name, "start-stimulation", {"uid": uid, "goal": goal})
            self._stopped = False
            entry.changes.append(queries.setting("stopped", False))
            self._record(entry, user)
        self._commit()
        return user.stimulation.shown()

    def emergency_stop(self, token: Token) -> None:
        """Stop every user's output, in memory. The caller flushes the recorder afterwards."""
        with self._state:
            entry = Entry(token.name, "emergency-stop", changes=[queries.setting("stopped", True)])
            if self._stopped:  # since then there was no start
                self.recorder.add_repeated(entry, "again")
                return
            self._stopped = True
            for user in self._users.values():
                user.stimulation.emergency_stop()
            self._record(entry, *self._users.values())

    def switch_target(self, token: Token, target: str) -> None:
        with self._state:
            self._require_state(target, "Target")
            entry = Entry(token.name, "switch-target", {"target": target})
            entry.changes.append(queries.setting("target", [self.current.model.target, target]))
            self._use(self.current._replace(target=target), entry)
        self._commit()

    def reload(self, actor: str) -> None:
        """Take up the model's file anew. If it is of no use, the old model goes on."""
        with self._reloading:
            self._seen = file_state(self._model_file)
            try:
                model = load(self._model_file)
                try_out(model, self._layouts())
            except Exception as error:
                self._reload_error = f"the new model file was not taken: {error}"
                self.recorder.announce(ALARM, self._reload_error)
                raise Refusal(422, self._reload_error) from error
            with self._state:
                old, self._reload_error = self.current, ""
                keep = old.target in model.states and model.target == old.model.target
                target = old.target if keep else model.target
                entry = Entry(actor, "reload-model", {"version": model.version, "target": target})
                self._use(Current(model, target), entry)

    def reload_if_changed(self) -> None:
        if file_state(self._model_file) != self._seen:
            try:
                self.reload(SERVICE)
            except Refusal:
                return  # it was announced

    def prune(self) -> None:
        while prune(self.store, self.retention) and not self.chores.ended.is_set():
            pass

    def watch(self) -> None:
        """Notice what no request does: a silent stream, a model that hangs, a failed write."""
        with self._state:
            for user in self._users.values():
                if user.due is not None:
                    self._refresh(user)

    def causes(self, token: Token) -> list[str]:
        """Why the service, or a user whom the token covers, is degraded."""
        with self._state:
            users = (user for user in self._users.values() if token.covers(user.device))
            return self._general_causes() + [f"user {u.uid}: {c}" for u in users for c in u.causes]

    def status(self, token: Token) -> Row:
        with self._state:
            self.watch()
            now, general, causes = self._clock(), self._general_causes(), self.causes(token)
            users = [user for user in self._users.values() if token.covers(user.device)]
            return {
                "Name": token.name,
                "Role": token.role,
                "Notice": NOTICE,
                "Time": self.store.now(),
                "Version": self.current.model.version,
                "Target": self.current.target,
                "FuncList": self.current.model.states,
                "Channels": self.layout.channels,
                "Rate": self.layout.rate,
                "Degraded": bool(causes),
                "Causes": causes,
                "ReloadError": self._reload_error,
                "Stopped": self._stopped,
                "Users": [user.shown(now, general) for user in users],
            }

    def _restore(self) -> None:
        settings, model = queries.settings(self.store), self.current.model
        self._stopped = bool(settings.get("stopped"))
        own, chosen = settings.get("target", (None, None))
        if own == model.target and chosen in model.states:
            self.current = Current(model, chosen)
        for uid, device, status, streaming in self.store.lookup("SELECT * FROM users ORDER BY uid"):
            self._users[uid] = self._new_user(uid, device, status)
            if streaming:
                self._users[uid].resume_stream(queries.last_mark(self.store, uid))
        detail = {"version": model.version, "target": self.current.target} | asdict(self.options)
        entry = Entry(SERVICE, START, detail | {"retention": asdict(self.retention)})
        self._record(entry, *self._users.values())
        self.recorder.flush()

    def _shut_down(self) -> None:
        with self._state:
            for user in self._users.values():
                user.stimulation.stop("the service ended")
            self.recorder.sum_up_repeats()
            self._record(Entry(SERVICE, "shut-down"), *self._users.values())
        self.recorder.flush()
        self.recorder.print_announced()

    def _new_user(self, uid: int, device: str, status: str) -> User:
        goal = self.current.default_goal
        vector = self.current.model.state_vectors[goal]
        stimulation = Stimulation(uid, goal, vector, status, time.time)
        return User(uid, device, Analysis(), stimulation)

    def _add_user(self, token: Token, device: str) -> User:
        if not token.role.includes(Role.OPERATOR):
            raise Refusal(403, "that DeviceID is new, and only an operator may register it")
        if len(self._users) >= whole_limit("users"):
            raise Refusal(409, f"the store has its limit of {len(self._users)} devices")
        uid, status = max(self._users, default=0) + 1, STOPPED if self._stopped else OFF
        self._users[uid] = self._new_user(uid, device, status)
        insert = ("INSERT INTO users VALUES (?, ?, ?, 0)", (uid, device, status))
        detail = {"uid": uid, "device": device}
        self.recorder.add(Entry(token.name, REGISTER, detail, changes=[insert]))
        return self._users[uid]

    def _is_repeat(self, user: User, frame: Frame) -> bool:
        if user.repeats_last(frame, self._clock()):
            return True
        last = user.last
        if last is None or (frame.number > last.number and frame.timestamp > last.timestamp):
            return False
        return frame.mark in queries.marks_at(self.recorder, user.uid, frame.timestamp)

    def _take(self, token: Token, user: User, frame: Frame) -> None:
        current, patience = self.current, frame.seconds + self.options.late_seconds
        user.analysis.require_fit(frame, current.model)
        with self._state:
            begins, gap = user.due is None, user.timing.take(frame, self._clock())
            if gap:
                user.analysis.interrupt()
            user.due, user.analysing = self._clock() + patience, True
        found = user.analysis.push(frame, current)
        detail: Row = {"uid": user.uid, "frame": frame.number} | ({"gap": gap} if gap else {})
        if (implied := user.timing.implied_rate) is not None:
            detail["implied_rate"] = f"{implied:.4g}"
        entry = Entry(token.name, "upload", detail, upload_rows(user.uid, frame, found, current))
        if begins:
            entry.changes.append(queries.streaming(user.uid, True))
        with self._state:
            user.last, user.due, user.analysing = frame.mark, self._clock() + patience, False
            self._refresh(user)
            self._regulate(user, found, current)
            self._record(entry, user)

    def _regulate(self, user: User, found: list[Dated], used: Current) -> None:
        if used.model is self.current.model:  # or the vectors do not go with the goal's
            for _, decision in found:
                user.stimulation.update(decision.vector)

    def _use(self, new: Current, entry: Entry) -> None:
        """The output ends if the target changes. It is not to move towards what is warned of."""
        old, self.current = self.current, new
        for user in self._users.values():
            stimulation = user.stimulation
            if new.target != old.target or stimulation.goal not in new.model.states:
                stimulation.stop("the target or the model's states changed")
                stimulation.set_goal(new.default_goal, new.model.state_vectors[new.default_goal])
            elif new.model is not old.model:
                stimulation.set_goal(stimulation.goal, new.model.state_vectors[stimulation.goal])
        self._record(entry, *self._users.values())

    def _layouts(self) -> set[Layout]:
        with self._state:
            frames = (u.timing.last for u in self._users.values() if u.is_live(self._clock()))
            return {self.layout, *(frame.layout for frame in frames if frame)}

    def _require_state(self, state: str, key: str) -> None:
        if state not in (states := self.current.model.states):
            raise Refusal(422, f"{key} must be one of the model's states: {listing(states, 20)}")

    def _general_causes(self) -> list[str]:
        return [self.recorder.failure] if self.recorder.failure else []

    def _refresh(self, user: User) -> None:
        before, user.causes = user.causes, user.find_causes(self._clock())
        user.stimulation.set_degraded(bool(user.causes or self._general_causes()))
        self.recorder.announce_changes(before, user.causes, user.uid)
        if user.stimulation.record(entry := Entry(SERVICE, "stimulation", {"uid": user.uid})):
            self.recorder.add(entry)

    def _record(self, entry: Entry, *users: User) -> None:
        for user in users:
            user.stimulation.record(entry)
        self.recorder.add(entry)

    def _commit(self) -> None:
        if not self.recorder.flush():
            self.watch()
            cause = f"{self.recorder.failure}. The request took effect, but is held only in memory"
            raise Refusal(503, cause, retry_after=1)
