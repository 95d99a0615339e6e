"""Rewrite tables and JSON in the character set and layout that BIDS requires."""

import codecs
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from bcidata.charset import decode_mixed, detect
from bcidata.curate.fix.plan import InDoubt, RepairPlan
from bcidata.dataset.files import File
from bcidata.dataset.json_files import parse_json
from bcidata.dataset.office import is_workbook
from bcidata.dataset.table import Table
from bcidata.dataset.table_reader import NUMERIC, TITLE, UNNAMED, parse_table
from bcidata.dataset.text import FormatDeviation, parse_text, position
from bcidata.errors import Flaw, ReadError, UsageError
from bcidata.facts.file import PARSERS, deviations
from bcidata.messages import Text, excerpt, listing, say

# Text as UTF-8, where its bytes leave no doubt about the letters.
#
# Reading may guess the character set, but a repair rewrites the file and must be sure.


# What the Windows code pages of Western Europe, Central Europe and Turkey agree on.
_AGREED = frozenset(
    sign
    for byte in range(0x80, 0x100)
    for sign in [bytes([byte]).decode("cp1252", "replace")]
    if all(bytes([byte]).decode(other, "replace") == sign for other in ("cp1250", "cp1254"))
) - set("\ufffdŠš†‡‰‚")  # these are everyday letters on an old Mac, or in DOS
_LETTERS = re.compile(r"[^\W\d_]+")
_HANGUL = re.compile("[가-힣]+")
_WITHIN_WORD = re.compile(r"(?<=[A-Za-z])[^\0-\x7f]|[^\0-\x7f](?=[a-z])")  # as ł and ę may pair up
_TELLING = 5  # characters: fewer Chinese ones are all Korean syllables too, by chance
_RARE = 0.2  # the share of characters that a Chinese text may have beyond the everyday ones


def require_known(encoding: str) -> None:
    try:
        b"a".decode(encoding, "replace")
    except (LookupError, ValueError):
        raise UsageError(f"unknown encoding {encoding!r}: try gbk, cp1252 or cp1250") from None


def as_utf8(content: bytes, stated: str | None) -> bytes:
    """`content` itself if it is Unicode. `stated` is the user's word on any other."""
    if (mixed := decode_mixed(content)) is not None:
        escaped = content.decode("utf-8", "surrogateescape")
        if stated:
            strays = re.compile("[\udc80-\udcff]")
            return strays.sub(lambda m: _as(bytes([ord(m[0]) - 0xDC00]), stated), escaped).encode()
        pairs = enumerate(zip(escaped, mixed, strict=True))
        _settled(mixed, [at for at, (old, new) in pairs if old != new and new not in _AGREED])
        return mixed.encode()
    if (found := detect(content)) == "ascii" or found.startswith("utf"):
        return content
    text = content.decode(found)
    doubts = _not_chinese(text) if found.startswith("gb") else _not_western(text)
    if stated and (doubts or found.startswith("gb") or _multibyte(content, stated)):
        return _as(content, stated).encode()
    _settled(text, doubts)
    return text.encode()


def _settled(text: str, doubts: list[int]) -> None:
    if doubts:
        lines = parse_text(text[: doubts[0]].encode()).text
        reason = say(
            "{place}: several encodings fit, with different letters; name one with --encoding",
            place=position(lines, len(lines)),
        )
        raise InDoubt(reason)


def _as(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeError:
        name = codecs.lookup(encoding).name
        raise InDoubt(say("the text is not in the encoding {encoding}", encoding=name)) from None


def _multibyte(content: bytes, encoding: str) -> bool:
    """Whether pairs of bytes above ASCII are characters of `encoding`, as those of µV are not."""
    with suppress(UnicodeError):
        return bool(re.search(rb"[\x80-\xff]{2}", content)) and bool(content.decode(encoding))
    return False


def _not_western(text: str) -> list[int]:
    signs = [at for at, sign in enumerate(text) if not sign.isascii() and sign not in _AGREED]
    # A word of nothing but accents is in another script.
    words = (m for m in _LETTERS.finditer(text) if m[0] != "µ" and not re.search("[A-Za-z]", m[0]))
    return sorted([*signs, *(word.start() for word in words)])


def _not_chinese(text: str) -> list[int]:
    """Big5, Shift JIS and Korean come out of GBK as rare characters, or from its first rows."""
    signs = sorted({sign for sign in text if not sign.isascii()})
    rare = [sign for sign in signs if not _everyday(sign)]
    korean = "".join(signs).encode("gb18030").decode("euc-kr", "replace")
    in_words = _WITHIN_WORD.sub("", text).isascii()
    if in_words or (len(signs) >= _TELLING and _HANGUL.fullmatch(korean)):
        rare = signs
    return sorted(map(text.index, rare)) if len(rare) > _RARE * len(signs) else []


def _everyday(sign: str) -> bool:
    """Punctuation, Greek, and the first level of GB 2312; not its kana."""
    code = sign.encode("gb2312", "ignore")
    return bool(code) and code[0] <= 0xD7 and code[0] not in (0xA4, 0xA5)


Columns = Mapping[str, Sequence[str]]


def repair_forms(plan: RepairPlan) -> None:
    for file in plan.tree.files.values():
        if file.extension not in PARSERS or file.headerless or not plan.tree.governs(file):
            continue
        try:
            if plan.wanted("format.text-form", file.path):
                _repair(plan, file)
        except InDoubt as doubt:
            plan.left.append((file.path, doubt.reason))
        except ReadError as error:
            if error.flaw is not Flaw.EMPTY:
                plan.left.append((file.path, error.reason))


def _repair(plan: RepairPlan, file: File) -> None:
    parse, original = PARSERS[file.extension], plan.content(file.path)
    workbook = is_workbook(original)
    content = original if workbook else as_utf8(original, plan.encoding)
    parsed = parse(content)
    form = parsed.form
    if content != original:
        form = (FormatDeviation(say("another encoding than UTF-8")), *form)
    if not form:
        return
    keep = workbook
    if not workbook:
        # One pass takes off one mark, and a file that two programs saved may have two.
        content = parse_text(content).text.lstrip("\ufeff").rstrip("\x1a").encode()
    if parse(content).form and isinstance(parsed, Table):
        keep |= _set_aside(parsed)
        content = _plain_table(parsed, content)
    elif parse(content).form:
        content = _without_repeats(content)
    reason = say("it was saved with {what}", what=deviations(form))
    plan.edit(file.path, original, content, reason).keep_original = keep


def _set_aside(table: Table) -> bool:
    """Whether something is left out or respelt that only the author can vouch for."""
    return TITLE in table.form or bool(set(table.respelt) - NUMERIC)


def _plain_table(table: Table, content: bytes) -> bytes:
    semicolons = b";" in content and b"\t" not in content
    if table.respelt and not NUMERIC & set(table.respelt) and not semicolons:
        names = listing(table.respelt)
        raise InDoubt(say("the likes of 1,2 in {names} may be numbers or lists", names=names))
    columns = dict(table.columns)
    for place, name in enumerate(table.columns, 1):
        if UNNAMED in table.form and name == f"column {place}" and any(columns.pop(name)):
            raise InDoubt(say("column {place} holds values but has no name", place=place))
    return table_bytes(columns)


def table_bytes(columns: Columns) -> bytes:
    """A TSV that reads back as `columns`, cell for cell. Cells are quoted only if they must be."""
    rows = [tuple(columns), *zip(*columns.values(), strict=True)]
    for name, cells in columns.items():
        if any(re.search("[\t\r\n]", cell) for cell in (name, *cells)):
            reason = say(
                "a cell in {name} holds a tab or line break; TSV has none", name=excerpt(name)
            )
            raise InDoubt(reason)
    wanted = [(name, tuple(cells)) for name, cells in columns.items()]
    for spell in (str, _quoted):
        content = "".join("\t".join(map(spell, row)) + "\n" for row in rows).encode()
        with suppress(ReadError):
            if not (back := parse_table(content)).form and list(back.columns.items()) == wanted:
                return content
    raise InDoubt(say("as plain TSV, its cells would read differently"))


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if cell.startswith('"') else cell


def _without_repeats(content: bytes) -> bytes:
    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        for key, value in pairs:
            if value != members[key] or isinstance(value, bool) != isinstance(members[key], bool):
                raise InDoubt(_two_values(key))
        return members

    data = json.loads(content, object_pairs_hook=once)
    plain = (json.dumps(data, indent=2, ensure_ascii=False) + "\n").encode(
        errors="backslashreplace"
    )
    parse_json(plain)  # 1e999 would have become Infinity
    return plain


def _two_values(key: str) -> Text:
    return say("the key {key} has two different values; remove one", key=excerpt(key))
