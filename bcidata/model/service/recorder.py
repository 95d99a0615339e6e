"""Write the running service's entries to the store, and hold them while that fails."""

import sys
import threading
import time
from collections import Counter, deque
from contextlib import suppress

from bcidata.messages import printable
from bcidata.model.service.errors import StoreError
from bcidata.model.service.limits import whole_limit
from bcidata.model.service.store import SERVICE, Entry, Row, Store, without_tokens

ALARM, RECOVERY = "alarm", "recovery"
_ENTRY_BYTES = 1000  # in memory, beside its arrays
_STEP = 200  # entries for one transaction


class Recorder:
    """`add` never waits for the disk; `flush` does. The order of entries is kept."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.failure = ""  # why the last write failed
        self._backlog: list[Entry] = []
        self._bytes = self._dropped = 0
        self._repeats: Counter[tuple[str, str, str]] = Counter()
        self._unprinted: deque[str] = deque(maxlen=1000)
        self._lock, self._flushing = threading.Lock(), threading.Lock()

    def add(self, entry: Entry) -> None:
        entry.time = self.store.now()
        with self._lock:
            self._backlog.append(entry)
            self._bytes += _size(entry)

    def announce(self, action: str, cause: str, **detail: object) -> None:
        """Log an alarm or a recovery, and print it, since the log may be what failed."""
        self.add(Entry(SERVICE, action, {"cause": cause, **detail}))
        user = f"user {detail['uid']}: " if "uid" in detail else ""
        self._unprinted.append(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {action}: {user}{cause}")

    def announce_changes(self, before: list[str], now: list[str], uid: int) -> None:
        """A cause is the same one while only its details change, which follow a colon."""
        for action, these, those in (ALARM, now, before), (RECOVERY, before, now):
            known = {cause.partition(":")[0] for cause in those}
            for cause in these:
                if cause.partition(":")[0] not in known:
                    self.announce(action, cause, uid=uid)

    def print_announced(self) -> None:
        """Apart from `announce`, since a pipe that nobody reads would hold up its caller."""
        while self._unprinted:
            with suppress(OSError):
                print(printable(without_tokens(self._unprinted.popleft())), file=sys.stderr)

    def add_repeated(self, entry: Entry, kind: str) -> None:
        """For reads and refusals, of which a flood must not fill the disk."""
        key = entry.actor, entry.action, kind
        with self._lock:
            self._repeats[key] += 1
            count = self._repeats[key]
        if count <= whole_limit("repeats-per-minute"):
            self.add(entry)

    def sum_up_repeats(self) -> None:
        """Log how many got no entry of their own. It is due once a minute."""
        with self._lock:
            repeats, self._repeats = self._repeats, Counter()
        for (actor, action, kind), count in repeats.items():
            if (more := count - whole_limit("repeats-per-minute")) > 0:
                self.add(Entry(actor, action, {"request": kind, "repeats": more}))

    def flush(self) -> bool:
        """Whether all that was added before is now on the disk."""
        with self._flushing:
            with self._lock:
                due = len(self._backlog)
            try:
                for start in range(0, due, _STEP):
                    self._write(min(_STEP, due - start))
            except StoreError as error:
                self._fail(str(error))
                return False
            if self.failure:
                self.announce(RECOVERY, self.failure, dropped_entries=self._dropped)
                self.failure, self._dropped = "", 0
            return True

    def held(self, table: str, uid: int) -> list[Row]:
        """The user's rows that are not in the store yet."""
        with self._lock:
            rows = (row for entry in self._backlog for row in entry.records.get(table, ()))
            return [row for row in rows if row["uid"] == uid]

    def _write(self, count: int) -> None:
        with self._lock:
            entries = self._backlog[:count]
        self.store.append(*entries)
        with self._lock:
            del self._backlog[:count]
            self._bytes -= sum(map(_size, entries))

    def _fail(self, cause: str) -> None:
        if not self.failure:
            self.announce(ALARM, cause)
        self.failure = cause
        with self._lock:
            if self._bytes > whole_limit("backlog-bytes"):
                self._shrink(whole_limit("backlog-bytes") // 2)

    def _shrink(self, most: int) -> None:
        """Give up the oldest signal first, and whole entries only if that is not enough."""
        for entry in self._backlog:
            if self._bytes > most and "signals" in entry.records:
                self._bytes -= _size(entry) - _ENTRY_BYTES
                del entry.records["signals"]
                entry.records.pop("decisions", None)
                entry.detail["dropped"] = True
        kept = []
        for entry in self._backlog:
            if self._bytes > most and not entry.changes:  # a UID or a stop must not be forgotten
                self._bytes -= _size(entry)
                self._dropped += 1
            else:
                kept.append(entry)
        self._backlog = kept


def _size(entry: Entry) -> int:
    values = (value for rows in entry.records.values() for row in rows for value in row.values())
    return _ENTRY_BYTES + sum(len(value) for value in values if isinstance(value, bytes))
