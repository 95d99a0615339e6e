"""`--help` in Chinese. Click wraps by counting characters, so the page is laid out here."""

import inspect
import re
from collections.abc import Iterator, Sequence

import click

from bcidata.messages import phrase
from bcidata.report.translation import LANGUAGES, padded, said, translated, width

HELP_OPTIONS = ("-h", "--help")
_COLUMNS, _WIDEST_NAME = 100, 30
_UNBROKEN = re.compile(r"[\x21-\x7e]+[，。；：、）]*|\s|.[，。；：、）]*")


def help_in_other_language(group: click.Group, arguments: Sequence[str]) -> str | None:
    """Return the help page that `arguments` ask for, unless it is in English.

    `--lang` may stand anywhere, also with a command that has no such option of its own.
    """
    words = [part for each in arguments for part in each.split("=", 1)]
    words = words[: words.index("--")] if "--" in words else words
    chosen = [words[at + 1].lower() for at, word in enumerate(words[:-1]) if word == "--lang"]
    if not chosen or chosen[-1] not in LANGUAGES[1:] or set(HELP_OPTIONS).isdisjoint(words):
        return None
    context = group.context_class(group, info_name="bcidata", **group.context_settings)
    for word in words:
        if isinstance(context.command, click.Group) and word in context.command.commands:
            context = click.Context(context.command.commands[word], context, word)
    return "\n".join(_page(context, chosen[-1]))


def help_texts(command: click.Command) -> Iterator[str]:
    """Yield every translatable text of a command and its subcommands."""
    yield from (each for each in _paragraphs(command) if not each.startswith("\b"))
    yield from (p.help for p in command.params if isinstance(p, click.Option) and p.help)
    for inner in command.commands.values() if isinstance(command, click.Group) else ():
        yield from help_texts(inner)


def _paragraphs(command: click.Command) -> list[str]:
    """Split a command's help. A paragraph that starts with \\b is code, and keeps its lines."""
    paragraphs = inspect.cleandoc(command.help or "").split("\n\n")
    return [each if each.startswith("\b") else " ".join(each.split()) for each in paragraphs]


def _page(context: click.Context, lang: str) -> Iterator[str]:
    command = context.command
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
    yield said("Usage: {usage}", lang, usage=usage)
    for paragraph in _paragraphs(command):
        code = paragraph.startswith("\b")
        lines = (
            paragraph.splitlines()[1:] if code else _wrapped(translated(phrase(paragraph), lang), 2)
        )
        yield from ("", *(f"  {line}" for line in lines))
    options = [row for each in command.params if (row := _option(each, context, lang))]
    options.append((", ".join(HELP_OPTIONS), said("Show this message and exit.", lang)))
    yield from ("", said("Options:", lang), *_table(options))
    if isinstance(command, click.Group):
        first = {name: _paragraphs(each)[0] for name, each in sorted(command.commands.items())}
        rows = [(name, translated(phrase(text), lang)) for name, text in first.items()]
        yield from ("", said("Commands:", lang), *_table(rows))


def _option(option: click.Parameter, context: click.Context, lang: str) -> tuple[str, str] | None:
    if not isinstance(option, click.Option) or not (record := option.get_help_record(context)):
        return None
    notes = [translated(phrase(option.help or ""), lang)]
    if option.show_default:
        notes.append(said("[default: {value}]", lang, value=str(option.default)))
    if option.required:
        notes.append(said("[required]", lang))
    return record[0], " ".join(notes)


def _table(rows: Sequence[tuple[str, str]]) -> Iterator[str]:
    left = max(len(name) for name, _ in rows if len(name) <= _WIDEST_NAME)
    for name, text in rows:
        if len(name) > left:
            yield f"  {name}"
        for at, line in enumerate(_wrapped(text, left + 4)):
            yield f"  {padded('' if at or len(name) > left else name, left)}  {line}".rstrip()


def _wrapped(text: str, indent: int) -> list[str]:
    """Lines break between Chinese characters, but not within a word or before a comma."""
    lines = [""]
    for piece in _UNBROKEN.findall(text):
        if lines[-1] and indent + width(lines[-1] + piece) > _COLUMNS:
            lines.append("")
        lines[-1] += piece
    return [line.strip() for line in lines]
