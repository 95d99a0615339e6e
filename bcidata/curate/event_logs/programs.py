"""Turn the logs that are no plain tables into tables. Each function gives None for other text."""

import re
from collections.abc import Sequence

from bcidata.dataset.table import NUMBER, TITLE_LINES, Table

_Rows = list[tuple[int, dict[str, str]]]  # each with its line in the file

_PSYCHOPY = re.compile(r"(-?\d+\.\d+) *\t([A-Z]+) *\t(.*)")
_DRAWN = re.compile(r"(.+): autoDraw = (True|False|true|false)")
_SOUND = re.compile(r"Sound (.+) (started|stopped)")
_BOOKKEEPING = re.compile(r".+: \w+ = |Created |Imported |New trial |Set |Sound .+ (paused|reach)")
_FRAME_START, _FRAME_END = "*** LogFrame Start ***", "*** LogFrame End ***"


def _table(rows: _Rows, first: Sequence[str] = ()) -> Table:
    names = dict.fromkeys([*first, *(name for _, row in rows for name in row)])
    columns = {name: tuple(row.get(name, "") for _, row in rows) for name in names}
    return Table(columns, tuple(line for line, _ in rows))


def presentation(text: str) -> Table | None:
    """Read the table of events. The second table repeats its stimuli, and is passed over."""
    lines = [[cell.strip() for cell in line.split("\t")] for line in text.split("\n")]
    wanted = {"Trial", "Event Type", "Code", "Time", "TTime"}
    start = next((n for n, cells in enumerate(lines[:TITLE_LINES]) if wanted <= set(cells)), None)
    if start is None:
        return None
    rows: _Rows = []
    for line, cells in enumerate(lines[start + 1 :], start + 2):
        row = dict(zip(lines[start], cells, strict=False))
        if cells[0] == "Event Type":
            break
        if NUMBER.fullmatch(row.get("Time", "")):
            # The rest is the subject's name, and times in the log's own unit.
            for name in ("Subject", "TTime", "Uncertainty", "ReqTime", "ReqDur", ""):
                row.pop(name, None)
            code = row["Code"] or row["Event Type"]
            if row["Event Type"] == "Response" and code.isdecimal():
                code = f"response {code}"  # buttons are numbered apart from the stimuli
            rows.append((line, row | {"Code": code}))
    return _table(rows, ("Time", "Code"))


def psychopy(text: str) -> Table | None:
    """Read what was drawn, played or pressed, and the experiment's own messages."""
    found = [(n, _PSYCHOPY.fullmatch(line)) for n, line in enumerate(text.split("\n"), 1)]
    if not found[0][1]:
        return None
    rows: _Rows = []
    running: dict[str, dict[str, str]] = {}
    for line, (time, level, message) in ((n, each.groups()) for n, each in found if each):
        row = {"time": time, "event": message.strip()}
        if change := _DRAWN.fullmatch(row["event"]) or _SOUND.fullmatch(row["event"]):
            if change[2].lower() in ("false", "stopped"):
                if begun := running.pop(change[1], None):
                    begun["duration"] = f"{float(time) - float(begun['time']):.4f}"
            elif change[1] not in running or change[2] == "started":
                running[change[1]] = row = row | {"event": change[1]}
                rows.append((line, row))
        elif level == "DATA" or (level == "EXP" and not _BOOKKEEPING.match(message)):
            code = re.fullmatch(r"(?i)\D*(?:trig|marker|code)\D*(\d+)", row["event"])
            rows.append((line, row | {"code": code[1]} if code else row))
    return _table(rows, ("time", "event"))


def eprime(text: str) -> Table | None:
    return _frames(text) if _FRAME_START in text else _export(text)


def _frames(text: str) -> Table:
    """A row for each frame. A block's frame follows those of its trials, which inherit from it."""
    rows: _Rows = []
    levels: list[int] = []
    frame: dict[str, str] | None = None
    level = 0
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        key, _, value = line.partition(":")
        if line == _FRAME_START:
            frame = {}
            rows.append((number, frame))
            levels.append(level)
        elif line == _FRAME_END:
            frame = None
        elif frame is not None:
            frame[key] = value.strip()
        elif key == "Level" and value.strip().isdecimal():
            level = int(value)
    above: dict[int, dict[str, str]] = {}
    for level, (_, row) in zip(reversed(levels), reversed(rows), strict=True):
        if level == 1:  # the session: who and when
            for key in [key for key in row if not key.endswith("Time") or "." not in key]:
                del row[key]
        above = {n: each for n, each in above.items() if n < level}
        inherited = above[max(above)] if above else {}
        row.update({key: value for key, value in inherited.items() if key not in row})
        above[level] = {key: value for key, value in row.items() if "." not in key}
    return _table([(n, row) for n, row in rows if any(key.endswith("Time") for key in row)])


def _export(text: str) -> Table | None:
    """E-DataAid's tab export, which may have the file's name or other lines above its header."""
    lines = [[cell.strip() for cell in line.split("\t")] for line in text.split("\n")]
    for start, cells in enumerate(lines[:TITLE_LINES]):
        # A name that occurs at several levels has the level after it.
        names = [re.sub(r"(Time)\[\w+\]$", r"\1", cell) for cell in cells]
        if len(names) > 1 and any(name.endswith(".OnsetTime") for name in names):
            body = enumerate(lines[start + 1 :], start + 2)
            rows = [(n, dict(zip(names, row, strict=False))) for n, row in body if any(row)]
            return _table(rows, names)
    return None
