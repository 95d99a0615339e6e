"""Find the texts in the store beside the key that only a withdrawn participant's files use."""

import gzip
import json
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bcidata.curate.anonymize.key import open_key
from bcidata.curate.withdraw.search import Search
from bcidata.curate.withheld import WithheldTexts
from bcidata.dataset.approvals import TOKEN
from bcidata.dataset.files import require_shallow
from bcidata.dataset.manifest import FOLDER
from bcidata.errors import ReadError, UsageError
from bcidata.formats import Request, format_of, open_source
from bcidata.formats.streams import BLOCK_BYTES
from bcidata.messages import Text, say
from bcidata.paths import real_path

_TOKEN = re.compile(TOKEN.pattern.encode())
_OVERLAP = 4096  # bytes, so that no text hides between two blocks


@dataclass(frozen=True, slots=True)
class TheirTexts:
    """Texts are given by their tokens."""

    store: WithheldTexts | None
    alone: frozenset[str] = frozenset()
    shared: frozenset[str] = frozenset()
    unknown: frozenset[str] = frozenset()  # withheld under another key

    def notes(self) -> Iterator[Text]:
        if self.shared:
            yield say(
                "Withheld texts of theirs that stay beside the key, since other files use them: "
                "{count}.",
                count=len(self.shared),
            )
        if self.unknown or not (self.alone or self.shared):
            yield say(
                "If texts were withheld from their files under another key, the file "
                "withheld-*.json beside it still holds them. Give that key with --key to clear "
                "them; after --write they can no longer be found."
            )


def their_texts(search: Search, key: str | os.PathLike[str] | None) -> TheirTexts:
    """Compare what goes with what stays, here and wherever else the key's tokens were written."""
    if not (store := _store(key, search.root)):
        return TheirTexts(None)
    root, restored = real_path(search.root), store.restored()
    touched = {root / path for path in (*search.files, *search.edits)}
    before = _used(_what_goes(search), restored)
    known = {token for token in before if store.original(token) is not None}
    if not known:
        return TheirTexts(store, unknown=frozenset(before))
    others = {each for place in {root, *store.places} for each in _files(place)} - touched
    after = _used(search.edits.values(), restored) | _used(_contents(others, root), restored)
    return TheirTexts(store, *map(frozenset, (known - after, known & after, before - known)))


def _store(key: str | os.PathLike[str] | None, root: Path) -> WithheldTexts | None:
    if key is not None and not Path(key).expanduser().exists():
        raise UsageError(say("there is no key at {path}", path=os.fspath(key)))
    try:
        store = WithheldTexts(open_key(key, [root], create=False))
    except UsageError:
        if key is not None:
            raise
        return None  # a fault in the user's own key must not hold up a withdrawal
    return store if store.path.exists() else None


def _what_goes(search: Search) -> Iterator[bytes]:
    yield from _contents((search.root / path for path in search.files), search.root)
    for path, content in search.edits.items():
        yield from set((search.root / path).read_bytes().splitlines()) - set(content.splitlines())


def _files(place: Path) -> Iterator[Path]:
    if place.is_file():
        yield place
    for folder, folders, names in os.walk(place):
        require_shallow(Path(folder), place)
        folders[:] = set(folders) - {".git", FOLDER}  # they name files as these once were called
        yield from (Path(folder, name) for name in names)


def _contents(paths: Iterable[Path], root: Path) -> Iterator[bytes]:
    for path in paths:
        yield os.fsencode(path.relative_to(root) if path.is_relative_to(root) else path)
        if not path.is_file():
            continue
        opened = gzip.open if path.suffix == ".gz" else open
        with suppress(OSError, EOFError, zlib.error), opened(path, "rb") as file:
            window = b""
            while block := file.read(BLOCK_BYTES):
                yield (window := window[-_OVERLAP:] + block)
        if (format := format_of(path)) and format.anonymize:  # it may pack its texts
            with suppress(ReadError):
                texts = open_source(Request(path, path.parent)).header.texts
                yield "\n".join(each.text for each in texts).encode(errors="replace")


def _used(contents: Iterable[bytes], restored: dict[str, str]) -> set[str]:
    """Return the tokens in `contents`, and those for which a `restored` text stands there."""
    spellings = [
        (token, form.encode(errors="replace"))
        for token, text in restored.items()
        for form in {text, *(json.dumps(text, ensure_ascii=each)[1:-1] for each in (True, False))}
    ]
    found: set[str] = set()
    for content in contents:
        found.update(each.decode() for each in _TOKEN.findall(content))
        found.update([token for token, text in spellings if token not in found and text in content])
    return found
