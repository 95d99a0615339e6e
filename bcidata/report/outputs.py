"""The output formats of a report, and the renderer of each."""

from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

from bcidata.dataset.drafts import write_output
from bcidata.errors import UsageError

if TYPE_CHECKING:
    from bcidata.report.report import Report


class Format(NamedTuple):
    suffix: str | None
    renderer: str  # `module:function`, imported when it is needed; it returns bytes


FORMATS = {
    "text": Format(".txt", "terminal:render"),
    "json": Format(".json", "json_report:render"),
    "html": Format(".html", "html.page:render"),
    "junit": Format(".xml", "ci:junit"),
    "github": Format(None, "ci:github"),
    "csv": Format(".csv", "tables:as_csv"),
    "parquet": Format(".parquet", "tables:as_parquet"),
}


def format_of(path: Path) -> str:
    for name, known in FORMATS.items():
        if path.suffix.lower() == known.suffix:
            return name
    suffixes = ", ".join(known.suffix for known in FORMATS.values() if known.suffix)
    raise UsageError(f"{path.name}: the suffix of a report must be one of {suffixes}")


def require_fit(format: str, table: str | None, key: Path | None) -> None:
    if table is not None and format not in ("csv", "parquet"):
        raise UsageError(f"a table is written as CSV or Parquet, not as {format}")
    if key is not None and format != "json":
        raise UsageError(f"a signed report is written as JSON, not as {format}")


def render(
    report: "Report", format: str, *, table: str | None = None, key: Path | None = None
) -> bytes:
    require_fit(format, table, key)
    given = [option for option in (table, key) if option is not None]
    renderer = resolve_name(f"bcidata.report.{FORMATS[format].renderer}")
    content: bytes = renderer(report, *given)
    return content


def write(
    report: "Report",
    path: Path,
    format: str | None = None,
    *,
    table: str | None = None,
    key: Path | None = None,
) -> None:
    content = render(report, format or format_of(path), table=table, key=key)
    try:
        write_output(path, content)
    except OSError as error:
        raise UsageError(f"{path}: the report cannot be written: {error.strerror}") from error
