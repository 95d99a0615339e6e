"""Delete data and log entries that are past their time, so that the log stays verifiable."""

import json
import math
from dataclasses import asdict, dataclass

from bcidata.errors import UsageError
from bcidata.model.service.chain import LogRow
from bcidata.model.service.limits import limit
from bcidata.model.service.schema import DATA_TABLES
from bcidata.model.service.store import REGISTER, SERVICE, START, Entry, Statement, Store

PRUNE = "prune"
_DAY_MS = 86_400_000
_STEP = 500  # entries for one transaction, which uploads wait for


@dataclass(frozen=True, slots=True)
class Retention:
    data_days: float = limit("data-days")
    log_days: float = limit("log-days")

    def __post_init__(self) -> None:
        if not 0 < self.data_days < math.inf:
            raise UsageError(f"data must be kept for more than 0 days, not {self.data_days:g}")
        if not limit("log-days") <= self.log_days < math.inf:
            raise UsageError(
                f"the log must be kept for at least {limit('log-days'):g} days (ZGCSC 10.2 b),"
                f" not {self.log_days:g}"
            )


def _last_retention(store: Store) -> Retention:
    """From the log, where nobody can shorten it unnoticed. Each start and deletion names it."""
    query = "SELECT * FROM log WHERE action IN (?, ?) ORDER BY id DESC LIMIT 1"
    for row in map(LogRow._make, store.lookup(query, START, PRUNE)):
        if store.chain.is_authentic(row):
            return Retention(**json.loads(row.detail)["retention"])
        raise UsageError(
            f"entry {row.id} of the log was changed, so the retention is unknown;"
            " give --data-days and --log-days"
        )
    return Retention()


def chosen_retention(store: Store, data_days: float | None, log_days: float | None) -> Retention:
    """What is not given stays as it was."""
    if data_days is not None and log_days is not None:
        return Retention(data_days, log_days)
    last = _last_retention(store)
    return Retention(
        last.data_days if data_days is None else data_days,
        last.log_days if log_days is None else log_days,
    )


def prune(store: Store, retention: Retention) -> bool:
    """Delete the oldest part of what is due. False if nothing was."""
    now, detail = store.now(), {"retention": asdict(retention)}
    oldest_data = _oldest(store, DATA_TABLES, "entry")
    if last := _last_due(store, oldest_data, now - retention.data_days * _DAY_MS):
        changes: list[Statement] = [
            (f"DELETE FROM {table} WHERE entry <= ?", (last,)) for table in DATA_TABLES
        ]
        store.append(Entry(SERVICE, PRUNE, {"data": last, **detail}, changes=changes))
        return True
    # The log holds the hashes of the data, so it is never the first to go.
    days = max(retention.log_days, retention.data_days)
    if last := _last_due(store, _oldest(store, ("log",), "id"), now - days * _DAY_MS):
        changes = [("DELETE FROM log WHERE id <= ?", (last,))]
        entry = Entry(SERVICE, PRUNE, {"log": last, **detail}, changes=changes)
        store.append(entry, *_registered_again(store, last))
        return True
    return False


def _registered_again(store: Store, last: int) -> list[Entry]:
    """The users stay, so the log must go on saying which device each is."""
    rows = store.lookup("SELECT * FROM log WHERE id <= ? AND action = ?", last, REGISTER)
    authentic = filter(store.chain.is_authentic, map(LogRow._make, rows))
    return [Entry(SERVICE, REGISTER, json.loads(row.detail)) for row in authentic]


def _oldest(store: Store, tables: tuple[str, ...], column: str) -> int:
    firsts = (store.lookup(f"SELECT min({column}) FROM {table}")[0][0] for table in tables)
    return min((first for first in firsts if isinstance(first, int)), default=0)


def _last_due(store: Store, first: int, cutoff: float) -> int:
    """The end of the run of old entries from `first` on, or 0.

    A time counts only under its MAC, or backdating an entry would have it deleted for good.
    """
    last = 0
    if first:
        rows = store.lookup("SELECT * FROM log WHERE id >= ? ORDER BY id LIMIT ?", first, _STEP)
        for row in filter(store.chain.is_authentic, map(LogRow._make, rows)):
            if row.time >= cutoff:
                break
            last = row.id
    return last
