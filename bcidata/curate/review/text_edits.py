"""Change the values of a table, of JSON or of prose, and keep every other byte."""

import gzip
import json
import re
from collections.abc import Callable

from bcidata.charset import decode
from bcidata.dataset.json_files import parse_json
from bcidata.errors import Flaw, ReadError
from bcidata.facts.passages import separator_of
from bcidata.messages import say

Edit = Callable[[str], str]
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"', re.DOTALL)
_LINE = re.compile(r"[^\r\n]+")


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

    before = parse_json(text.encode()).form
    new = _STRING.sub(string, text)
    if len(parse_json(new.encode(errors="backslashreplace")).form) > len(before):
        raise ReadError(Flaw.JSON_INVALID, say("two of its keys or columns would get one name"))
    return new


def _in_table(text: str, separator: str, edit: Edit) -> str:
    end = re.escape(separator) + r"\r\n"
    cells = re.compile(rf'"((?:[^"]|"")*+)"(?![^{end}])|[^{end}]+')

    def cell(match: re.Match[str]) -> str:
        value = match[0] if match[1] is None else match[1].replace('""', '"')
        if (new := edit(value)) == value:
            return match[0]
        return '"' + new.replace('"', '""') + '"' if re.search(f'[{end}"]', new) else new

    def names(table: str) -> int:
        return len(set(re.split("[\r\n]", table, maxsplit=1)[0].split(separator)))

    if names(new := cells.sub(cell, text)) < names(text):
        raise ReadError(Flaw.TABLE_INVALID, say("two of its keys or columns would get one name"))
    return new
