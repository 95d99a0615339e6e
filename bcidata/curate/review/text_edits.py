"""Change the values of a table, of JSON or of prose, and keep every other byte."""

import gzip
import json
import re
from collections.abc import Callable, Iterable
from typing import Any

from bcidata.charset import decode
from bcidata.dataset.json_files import parse_json
from bcidata.errors import Flaw, ReadError
from bcidata.facts.passages import separator_of
from bcidata.messages import say

Edit = Callable[[str], str]
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"', re.DOTALL)
_LINE = re.compile(r"[^\r\n]+")
_BY_LEVEL = ("Levels", "HED")  # objects whose keys are the values of a column


class NameClash(Exception):
    """Keys or columns, as they are in the file, that the edit would give one name."""

    def __init__(self, names: Iterable[str]) -> None:
        super().__init__()
        self.names = tuple(names)


def edited(name: str, content: bytes, edit: Edit) -> bytes:
    """The content of the file `name`, with `edit` applied to each cell, string or line."""
    if (name := name.lower()).endswith(".gz"):
        inner = edited(name.removesuffix(".gz"), gzip.decompress(content), edit)
        return gzip.compress(inner, 6, mtime=0)
    text, encoding = decode(content)
    if "\0" in text or ("\ufffd" in text and "\ufffd".encode() not in content):
        raise ReadError(Flaw.UNSUPPORTED, say("it is not plain text"))
    if name.endswith(".json"):
        new = _in_json(text, edit)
    elif name.endswith((".tsv", ".csv")):
        new = _in_table(text, "\t" if name.endswith(".tsv") else separator_of(text), edit)
    else:
        new = _LINE.sub(lambda line: edit(line[0]), text)
    if new == text:
        return content
    return new.encode(encoding if encoding.startswith("utf") else "utf-8", "backslashreplace")


def _in_json(text: str, edit: Edit) -> str:
    def string(match: re.Match[str]) -> str:
        value = json.loads(match[0])
        return match[0] if (new := edit(value)) == value else json.dumps(new, ensure_ascii=False)

    before = parse_json(text.encode())
    new = _STRING.sub(string, text)
    if len(parse_json(new.encode(errors="backslashreplace")).form) > len(before.form):
        return json.dumps(_merged(before.data, edit), indent=2, ensure_ascii=False) + "\n"
    return new


def _merged(value: Any, edit: Edit, key: str = "") -> Any:
    """Return the edited value, in which the levels that get one name are one level."""
    if isinstance(value, list):
        return [_merged(each, edit) for each in value]
    if not isinstance(value, dict):
        return edit(value) if isinstance(value, str) else value
    members = {}
    for new, olds in _by_new_name(value, edit).items():
        meanings = [_merged(value[old], edit, old) for old in olds]
        given = [m for n, m in enumerate(meanings) if m not in ("", "n/a", *meanings[:n])]
        if len(olds) == 1 or (key in _BY_LEVEL and len(given) < 2):
            members[new] = (given or meanings)[0]
        elif key == "Levels" and all(isinstance(each, str) for each in given):
            members[new] = "; ".join(given)
        else:
            raise NameClash(olds)
    return members


def _by_new_name(names: Iterable[str], edit: Edit) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        groups.setdefault(edit(name), []).append(name)
    return groups


def _in_table(text: str, separator: str, edit: Edit) -> str:
    end = re.escape(separator) + r"\r\n"
    cells = re.compile(rf'"((?:[^"]|"")*+)"(?![^{end}])|[^{end}]+')

    def cell(match: re.Match[str]) -> str:
        value = _unquoted(match)
        if (new := edit(value)) == value:
            return match[0]
        return '"' + new.replace('"', '""') + '"' if re.search(f'[{end}"]', new) else new

    headings = cells.finditer(re.split("[\r\n]", text, maxsplit=1)[0])
    for olds in _by_new_name(map(_unquoted, headings), edit).values():
        if len(olds) > 1:
            raise NameClash(olds)
    return cells.sub(cell, text)


def _unquoted(cell: re.Match[str]) -> str:
    return cell[0] if cell[1] is None else cell[1].replace('""', '"')
