"""Patterns in the style of `.gitignore`, in a time that does not double with each star."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress

from pathspec import GitIgnoreSpec
from pathspec.patterns.gitignore.spec import GitIgnoreSpecPattern

# What pathspec makes of `*` and of `**`. No user's text spells either, since both hold a slash.
_STAR = "[^/]*"
_FOLDERS = re.compile(r"(\(\?:\.\+/\)\?|\(\?:/\.\+\)\?)")
_SLASH = re.compile(r"(?<!\[\^)/")


def compiled(patterns: Iterable[str]) -> Callable[[str], bool]:
    """Git passes over a malformed pattern, such as one that ends in a backslash, and so do we."""
    found = []
    for pattern in patterns:
        with suppress(ValueError, re.error):
            regex, include = GitIgnoreSpecPattern.pattern_to_regex(pattern)
            if regex is not None:
                found.append(GitIgnoreSpecPattern(re.compile(_atomic(regex)), include))
    return GitIgnoreSpec(found, backend="simple").match_file


def _atomic(regex: str) -> str:
    """Between two wildcards the first fit is as good as any, so no other is tried."""
    head, *rest = _FOLDERS.split(regex)
    runs = [(folders, _names(names)) for folders, names in zip(rest[::2], rest[1::2], strict=True)]
    inner = (f"(?>{folders.replace('.+', '.+?')}?{names}(?=/))" for folders, names in runs[:-1])
    return "".join([_names(head), *inner, *(runs[-1] if runs else ())])


def _names(regex: str) -> str:
    head, *rest = regex.split(_STAR)
    inner = (
        _STAR + fixed if _SLASH.search(fixed) else f"(?>{_STAR}?{fixed})" for fixed in rest[:-1]
    )
    return "".join([head, *inner, *(_STAR + fixed for fixed in rest[-1:])])
