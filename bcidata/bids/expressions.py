"""Parse each expression of the schema once, into closures."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from bcidata.bids.functions import FUNCTIONS, OPERATORS, Void, listed, member, to_number, truthy

Context = Mapping[str, Any]
Closure = Callable[[Context], Any]

_TOKEN = re.compile(
    r"""\d+(?:\.\d+)?(?:[eE][-+]?\d+)?|\w+|"[^"]*"|'[^']*'|\*\*|&&|\|\||[=!<>]=|\S"""
)
_LITERALS = {"null": None, "true": True, "false": False}
_LEVELS = ("||", "&&", "== !=", "< <= > >= in", "+ -", "* / %", "**")
_BINDING = {sign: power for power, signs in enumerate(_LEVELS, 1) for sign in signs.split()}


@dataclass(frozen=True, slots=True, eq=False)
class Expression:
    source: str
    names: frozenset[str]  # the parts of the context that it reads
    closure: Closure

    def value(self, context: Context) -> Any:
        try:
            return self.closure(context)
        except Void:
            return None

    def holds(self, context: Context) -> bool:
        try:
            value = self.closure(context)
        except Void:
            return False
        return value is True or (value is not False and truthy(value))


@cache
def parse(source: str) -> Expression:
    parser = _Parser(source)
    closure = parser.binary()
    parser.expect("")
    return Expression(" ".join(source.split()), frozenset(parser.names), closure)


class _Parser:
    def __init__(self, source: str) -> None:
        self.source = source
        self.tokens: list[str] = ["", *reversed(_TOKEN.findall(source))]  # "" is the end
        self.names: set[str] = set()

    def accept(self, token: str) -> bool:
        if found := self.tokens[-1] == token:
            self.tokens.pop()
        return found

    def take(self) -> str:
        if not self.tokens[-1]:
            raise ValueError(f"unexpected end of {self.source!r}")
        return self.tokens.pop()

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise ValueError(f"unexpected {self.tokens[-1]!r} in {self.source!r}")

    def binary(self, above: int = 0) -> Closure:
        left = self.unary()
        while (power := _BINDING.get(self.tokens[-1], 0)) > above:
            sign = self.tokens.pop()
            left = _operation(sign, left, self.binary(power - (sign == "**")))
        return left

    def unary(self) -> Closure:
        if self.accept("!"):
            inner = self.unary()
            return lambda context: not truthy(inner(context))
        if self.accept("-"):
            inner = self.unary()
            return lambda context: -to_number(inner(context))
        value = self.atom()
        while self.tokens[-1] in (".", "["):
            if self.tokens.pop() == ".":
                value = _named_member(value, self.take())
            else:
                value = _member(value, self.binary())
                self.expect("]")
        return value

    def atom(self) -> Closure:
        if self.accept("("):
            inner = self.binary()
            self.expect(")")
            return inner
        if self.accept("["):
            items = self.items("]")
            return lambda context: [item(context) for item in items]
        if self.accept("{"):
            self.expect("}")
            return _constant({})
        return self.word(self.take())

    def word(self, token: str) -> Closure:
        if token in _LITERALS:
            return _constant(_LITERALS[token])
        if token[:1].isdigit():
            return _constant(int(token) if token.isdigit() else float(token))
        if len(token) > 1 and token[0] in "'\"":
            return _constant(token[1:-1])  # a backslash is no escape: it belongs to a pattern
        if not token.isidentifier():
            raise ValueError(f"unexpected {token!r} in {self.source!r}")
        if not self.accept("("):
            self.names.add(token)
            return lambda context: context[token]
        arguments = self.items(")")
        if token == "exists" and len(arguments) == 2:
            self.names.add(token)
            return _exists(*arguments)
        if not (function := FUNCTIONS.get(token)):
            raise ValueError(f"unexpected call of {token!r} in {self.source!r}")
        if len(arguments) == 1:
            [only] = arguments
            return lambda context: function(only(context))
        return lambda context: function(*[argument(context) for argument in arguments])

    def items(self, end: str) -> list[Closure]:
        found: list[Closure] = []
        while not self.accept(end):
            if found:
                self.expect(",")
            found.append(self.binary())
        return found


def _constant(value: Any) -> Closure:
    return lambda _: value


def _member(value: Closure, key: Closure) -> Closure:
    return lambda context: member(value(context), key(context))


def _named_member(value: Closure, name: str) -> Closure:
    """`a.b`, which most expressions start with."""

    def named(context: Context) -> Any:
        owner = value(context)
        return owner.get(name) if type(owner) is dict else member(owner, name)

    return named


def _operation(sign: str, left: Closure, right: Closure) -> Closure:
    if sign == "&&":
        return lambda context: right(context) if truthy(first := left(context)) else first
    if sign == "||":
        return lambda context: first if truthy(first := left(context)) else right(context)
    apply = OPERATORS[sign]
    return lambda context: apply(left(context), right(context))


def _exists(paths: Closure, base: Closure) -> Closure:
    """The one function that looks at the dataset: the context says whether a path is there."""

    def count(context: Context) -> int:
        if (named := paths(context)) is None:
            return 0
        start = base(context)
        return sum(isinstance(p, str) and context["exists"](p, start) for p in listed(named))

    return count
