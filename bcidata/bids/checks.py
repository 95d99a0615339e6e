"""Apply the schema's rules on fields, columns and cross-checks to one file."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from bcidata.bids.columns import UNDEFINED, TableRule
from bcidata.bids.context import FileContext
from bcidata.bids.expressions import Context, Expression, parse
from bcidata.bids.fields import expectation
from bcidata.bids.functions import to_number
from bcidata.bids.index import Name
from bcidata.bids.problems import BidsResult, Problem, Unknown, shown
from bcidata.bids.selection import Field, Keys, SchemaRule
from bcidata.dataset.table import Table
from bcidata.messages import Text, excerpt, listing, say

# Say why one of the schema's checks fails: the place, what was found and what was expected.


_TERM = re.compile(
    r"\b(?:min|max|length)\([\w.]+\)|\bsize\b"
    r"|\b(?:sidecar|json|entities|columns|associations)(?:\.\w+)+"
)
_COUNT = re.compile(r'sidecar\.(\w+) == (count\(associations\.channels\.(\w+), "(\w+)"\))')
# For these the code says all, and the expression would add nothing.
_PLAIN = {
    "EVENTS_TSV_MISSING": say("no events table applies to this file of a task"),
    "IEEG_ELECTRODES_REQUIRED": say("no electrodes table applies to this recording"),
    "REQUIRED_COORDSYSTEM": say("no coordsystem.json applies to this table of positions"),
    "NIRS_RECOMMENDED_CHANNELS": say("no channels table applies to this recording"),
    "README_FILE_MISSING": say("the dataset has no README"),
    "MULTIPLE_README_FILES": say(
        "the dataset must have exactly one of README, README.md, README.rst and README.txt"
    ),
    "SUBJECT_FOLDERS": say("the dataset has no sub- folder"),
    "TOO_FEW_AUTHORS": say("Authors lists fewer than two names"),
    "EMPTY_DATASET_NAME": say("Name is blank"),
    "AUTHORS_AND_CITATION_FILE_MUTUALLY_EXCLUSIVE": say(
        "dataset_description.json has Authors, although this file names the authors"
    ),
    "EXCESSIVE_ELECTRODE_SPECIFICITY": say("the name has a task, acq or run entity"),
    "EXCESSIVE_COORDSYSTEM_SPECIFICITY": say("the name has a task, acq or run entity"),
    "GZIP_HEADER_MTIME": say("the gzip header holds the time of compression"),
    "GZIP_HEADER_FILENAME": say("the gzip header holds the original file name"),
    "GZIP_HEADER_COMMENT": say("the gzip header holds a comment"),
}


def explain(code: str, check: Expression, context: Context, table: Table | None) -> Problem:
    if code in _PLAIN:
        return Problem(code, _PLAIN[code])
    if code in _IN_TABLE and table is not None:
        column, faults = _IN_TABLE[code]
        if column not in table.columns:
            return Problem(code, say("there is no column {name} to check", name=column))
        if found := list(faults(table.columns[column], context)):
            row, message = found[0]
            if len(found) > 1:
                message = say("{first} ({count} rows in all)", first=message, count=len(found))
            if row is None:
                return Problem(code, message)
            line = table.lines[row]
            message = say(
                "line {line}, column {name}: {what}", line=line, name=column, what=message
            )
            return Problem(code, message, line=line)
    return Problem(code, _in_general(code, check, context))


def _in_general(code: str, check: Expression, context: Context) -> Text:
    if count := _COUNT.fullmatch(check.source):
        return say(
            "{key} is {found}, but the channels table has {count} of {column} {value}",
            key=count[1],
            found=_value(f"sidecar.{count[1]}", context),
            count=parse(count[2]).value(context) or 0,
            column=count[3],
            value=count[4],
        )
    if code == "UNKNOWN_BIDS_VERSION":
        return say(
            "BIDSVersion is {found}, but the releases are {known}",
            found=_value("json.BIDSVersion", context),
            known=listing(context["schema"]["meta"]["versions"], 3),
        )
    if code == "INTENDED_FOR":
        found = _value("sidecar.IntendedFor", context)
        return say("IntendedFor is {found}, which names a file that is not there", found=found)
    message = say("BIDS expects {check}", check=check.source)
    for term in dict.fromkeys(_TERM.findall(check.source)):
        found = _value(term, context)
        message = say("{first}; {term} is {found}", first=message, term=term, found=found)
    return message


def _value(term: str, context: Context) -> str:
    value = parse(term).value(context)
    return say("missing") if value is None else shown(value)


Cells = tuple[str, ...]
Faults = Iterator[tuple[int | None, Text]]


def _participants(cells: Cells, context: Context) -> Faults:
    counts = Counter(cells)
    folders = context["dataset"]["subjects"]["sub_dirs"]
    if unlisted := [folder for folder in folders if not counts[folder]]:
        yield None, say("participant_id has no row for the folder {names}", names=listing(unlisted))
    elif repeated := [folder for folder in folders if counts[folder] > 1]:
        yield None, say("participant_id has several rows for {names}", names=listing(repeated))
    elif not folders:
        yield None, say("the table lists participants, but there is no sub- folder")


def _scans(cells: Cells, context: Context) -> Faults:
    for row, cell in enumerate(cells):
        if not context["exists"](cell, "file"):
            yield row, say("there is no file {path}", path=cell)


def _stimuli(cells: Cells, context: Context) -> Faults:
    for row, cell in enumerate(cells):
        if cell != "n/a" and not context["exists"](cell, "stimuli"):
            yield row, say("stimuli/ has no file {path}", path=excerpt(cell))


def _order(cells: Cells, _: Context) -> Faults:
    last = float("-inf")
    for row, onset in enumerate(map(to_number, cells)):
        if onset < last:
            yield row, say("{onset:g} s comes after {last:g} s", onset=onset, last=last)
        last = onset if onset == onset else last


_IN_TABLE: dict[str, tuple[str, Callable[[Cells, Context], Faults]]] = {
    "PARTICIPANT_ID_MISMATCH": ("participant_id", _participants),
    "SCANS_FILENAME_NOT_MATCH_DATASET": ("filename", _scans),
    "STIMULUS_FILE_MISSING": ("stim_file", _stimuli),
    "EVENT_ONSET_ORDER": ("onset", _order),
}


_WITHOUT_SIDECAR = ("", ".json", ".md", ".txt", ".rst", ".cff")


class Application:
    """One pass over the rules. A table that can be read in two ways gets two."""

    def __init__(
        self, file: FileContext, seen: Name, values: dict[str, Any], result: BidsResult
    ) -> None:
        self.file, self.seen, self.values, self.result = file, seen, values, result
        self.required: dict[str, list[str]] = {}  # the missing keys, by code

    def run(self, table: Table | None) -> None:
        values = self.values
        if table is not None:
            values["columns"] = table.columns
        held: dict[Expression, bool] = {}  # many rules share a selector
        for rule, selectors in self.file.dataset.rules(self.seen, self._sidecar_keys()):
            try:
                for selector in selectors:
                    if selector not in held:
                        held[selector] = selector.holds(values)
                    if not held[selector]:
                        break
                else:
                    self._apply(rule, table)
            except Unknown as lack:
                self.result.unchecked.append(lack.reason)
        for code, keys in self.required.items():
            self._missing(code, ", ".join(dict.fromkeys(keys)))

    def _sidecar_keys(self) -> Keys | None:
        try:
            return tuple(self.values["sidecar"])
        except Unknown:  # each rule that asks for it says so
            return None

    def _apply(self, rule: SchemaRule, table: Table | None) -> None:
        if rule.fields and not rule.on_sidecar:
            self._fields(rule, self.values["json"], {})
        elif rule.fields and self.seen.extension not in _WITHOUT_SIDECAR:
            self._fields(rule, self.values["sidecar"], self.file.origins)
        if rule.table and table is not None and self.seen.extension in (".tsv", ".tsv.gz"):
            self._columns(rule.table, table)
        for check in rule.checks:
            if not check.holds(self.values):
                issue = rule.node["issue"]
                if issue["level"] == "error" or not self._lacks_column(check.names):
                    self.result.problems.append(explain(issue["code"], check, self.values, table))
                break

    def _lacks_column(self, names: frozenset[str]) -> bool:
        """A warning about the cells of a column that is not there would only mislead."""
        codes = (problem.code for problem in self.result.problems)
        return "columns" in names and "TSV_COLUMN_MISSING" in codes

    def _columns(self, rule: TableRule, table: Table) -> None:
        sidecar = self.values["sidecar"]
        self.result.problems.extend(rule.check(table, sidecar, self.file.origins))
        if rule.tolerant and (names := rule.undefined(table, sidecar)):
            self.result.lacking.setdefault(UNDEFINED, []).extend(names)

    def _fields(
        self, rule: SchemaRule, data: Mapping[str, Any], origins: Mapping[str, str]
    ) -> None:
        # A derivative need not repeat what is asked of raw data.
        demanding = rule.for_derivatives or not self.file.dataset.derivative
        for field in rule.fields:
            if field.name not in data:
                if demanding and (field.level != "optional" or field.condition):
                    self._absent(field, "SIDECAR_KEY" if rule.on_sidecar else "JSON_KEY")
            elif wrong := field.test(data[field.name]):
                message = say(
                    "{key} is {found}, but must be {expected}",
                    key=field.name + wrong.place,
                    found=shown(wrong.value),
                    expected=expectation(wrong.definition),
                )
                problem = Problem("JSON_SCHEMA_VALIDATION_ERROR", message, origins.get(field.name))
                self.result.problems.append(problem)

    def _absent(self, field: Field, prefix: str) -> None:
        level = field.level
        if field.condition and self.values["sidecar"].get(field.condition[1]) == field.condition[2]:
            level = field.condition[0]
        if level == "required":
            self.required.setdefault(field.code or f"{prefix}_REQUIRED", []).append(field.name)
        elif level == "recommended":
            code = field.code or f"{prefix}_RECOMMENDED"
            self.result.lacking.setdefault(code, []).append(field.name)

    def _missing(self, code: str, keys: str) -> None:
        if self.file.name.extension == ".json":
            message = say("the required {keys} cannot be found", keys=keys)
        elif self.file.sources:
            source = self.file.sources[0].rpartition("/")[2]
            message = say("the required {keys} cannot be found in {name}", keys=keys, name=source)
        else:
            message = say(
                "no JSON sidecar applies, so the required {keys} cannot be found", keys=keys
            )
        self.result.problems.append(Problem(code, message))
