"""A report's tables (findings, requirements, channels, sections), as rows, CSV or Parquet."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import pyarrow
import pyarrow.parquet

from bcidata.errors import UsageError
from bcidata.messages import printable
from bcidata.report.finding import Finding, Requirement
from bcidata.report.json_report import head, json_bytes, plain
from bcidata.report.sections import Table

if TYPE_CHECKING:
    from bcidata.report.report import Report


_KINDS: dict[object, type] = {float | None: float, int | None: int, tuple[str, ...]: list}
# Columns that a table has even without rows. A sketch may bring more.
_SKETCHED = {
    "channels": (
        {"channel": str, "series": str, "unit": str}
        | dict.fromkeys(("offset", "rms", "noise_ratio", "mains_50", "mains_60"), float)
    ),
    "units": {"name": str} | dict.fromkeys(("rate", "period", "variation"), float),
}


@dataclass(frozen=True, slots=True)
class Sheet:
    columns: dict[str, type]
    rows: list[dict[str, Any]]  # of JSON's types


def sheet(report: "Report", name: str) -> Sheet:
    own = {f"{s.key}.{table.key}": table for s in report.sections for table in s.tables}
    name = name if name in own else name.lower()
    if name == "findings":
        return _records(Finding, report.findings, report.lang)
    if name == "requirements":
        return _records(Requirement, report.requirements, report.lang)
    if name in _SKETCHED:
        return _sketched(report, name)
    if name in own:
        return _of_section(own[name], report.lang)
    known = ", ".join(("findings", "requirements", *_SKETCHED, *own))
    raise UsageError(f"the report has no table {name!r}; it has {known}")


def _records(kind: type, records: Iterable[object], lang: str) -> Sheet:
    columns = {
        each.name: _KINDS.get(each.type, str)
        for each in fields(kind)
        if "private" not in each.metadata
    }
    return Sheet(columns, [plain(record, lang) for record in records])


def _sketched(report: "Report", name: str) -> Sheet:
    if report.quick:
        raise UsageError(f"a quick run reads no samples, so it has no table of {name}")
    rows = []
    for path, sketches in report.sketches.items():
        columns = plain(sketches.get(name, {}), report.lang)
        keys = ["channel" if (name, key) == ("channels", "name") else key for key in columns]
        for cells in zip(*columns.values(), strict=True):
            rows.append({"path": path} | dict(zip(keys, cells, strict=True)))
    known: dict[str, type] = {"path": str, **_SKETCHED[name]}
    more = dict.fromkeys(key for row in rows for key in row if key not in known)
    return Sheet(known | {key: _kind(row.get(key) for row in rows) for key in more}, rows)


def _of_section(table: Table, lang: str) -> Sheet:
    rows = [dict(zip(table.keys, plain(row, lang), strict=True)) for row in table.rows]
    return Sheet({key: _kind(row[key] for row in rows) for key in table.keys}, rows)


def _kind(cells: Iterable[object]) -> type:
    kinds = {type(cell) for cell in cells if cell is not None}
    if len(kinds) == 1:
        return kinds.pop()
    return float if kinds <= {int, float} else str


# Where the list separator is a semicolon, Excel starts a cell after each, quoted or not.
_FORMULA = re.compile(r"""(^|;)(?=[\s"\ufeff]*[-=+@－＝＋＠])""")


def as_csv(report: "Report", table: str = "findings") -> bytes:
    """Render a table as CSV that a spreadsheet opens correctly, with no formulas."""
    content, text = sheet(report, table), io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_csv_cell, content.columns))
    writer.writerows([_csv_cell(row.get(name)) for name in content.columns] for row in content.rows)
    return text.getvalue().encode("utf-8-sig")  # without a BOM, Excel assumes a code page


def _csv_cell(value: object) -> object:
    if isinstance(value, list):
        value = " | ".join(value)
    return inert(value) if isinstance(value, str) else value


def inert(text: str) -> str:
    """Escape `text` so that no spreadsheet takes it for a formula."""
    return _FORMULA.sub(r"\1'", printable(text))


_TYPES = {str: "string", int: "int64", float: "float64", bool: "bool"}


def as_parquet(report: "Report", table: str = "findings") -> bytes:
    """Render a table as Parquet, with the same column types whether or not it has rows."""
    content = sheet(report, table)
    columns = {
        name: pyarrow.array(
            [_parquet_cell(row.get(name), kind) for row in content.rows],
            pyarrow.list_(pyarrow.string()) if kind is list else _TYPES[kind],
        )
        for name, kind in content.columns.items()
    }
    sink, metadata = pyarrow.BufferOutputStream(), {"bcidata": json_bytes(head(report))}
    pyarrow.parquet.write_table(pyarrow.table(columns, metadata=metadata), sink)
    return bytes(sink.getvalue())


def _parquet_cell(value: object, kind: type) -> object:
    """Arrow refuses a file name that is not Unicode."""
    if isinstance(value, list):
        return [_parquet_cell(item, str) for item in value]
    if value is None or kind is not str:
        return value
    return str(value).encode(errors="backslashreplace").decode()
