"""The blocks of a datasheet, and their rendering as Markdown and HTML.

A `Text` is one of bcidata's messages, and is translated. Any other string is a user's.
"""

import base64
import html
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from bcidata.messages import Text, printable, say
from bcidata.report.translation import translated

Cell = str | int | float | None


@dataclass(frozen=True, slots=True)
class Gap:
    """Something that the standard asks for and the dataset does not give. All go to the end."""

    what: Text


@dataclass(frozen=True, slots=True)
class Paragraph:
    """Sentences, which may follow a few words in bold. Without those, the first is our own."""

    sentences: Sequence[str]
    lead: Text | None = None


@dataclass(frozen=True, slots=True)
class Items:
    title: Text
    items: Sequence[Paragraph]


@dataclass(frozen=True, slots=True)
class Grid:
    title: Text
    headings: Sequence[Text]
    rows: Sequence[Sequence[Cell]]


@dataclass(frozen=True, slots=True)
class Picture:
    title: Text
    svg: str


@dataclass(frozen=True, slots=True)
class Code:
    language: str
    source: str  # never holds users' text


Block = Text | Paragraph | Items | Grid | Picture | Code
Blocks = Iterable[Block | Gap]


@dataclass(frozen=True, slots=True)
class Chapter:
    title: Text
    blocks: Sequence[Block]


@dataclass(frozen=True, slots=True)
class Document:
    title: Text
    opening: Sequence[Block]
    chapters: Sequence[Chapter]


def span(values: Iterable[float]) -> str | None:
    """Format the range of the values, or the single value."""
    if not (ordered := sorted(values)):
        return None
    low, high = (f"{value:.6g}" for value in (ordered[0], ordered[-1]))
    return low if low == high else say("{low} to {high}", low=low, high=high)


def joined(parts: Sequence[str]) -> str:
    """Join with semicolons, since a part may hold commas. Each part stays translatable."""
    if len(parts) < 2:
        return parts[0] if parts else ""
    half = len(parts) // 2
    return say("{first}; {second}", first=joined(parts[:half]), second=joined(parts[half:]))


def recordings(count: int) -> Text:
    return say("1 recording") if count == 1 else say("{count:,} recordings", count=count)


def participants(count: int) -> Text:
    return say("1 participant") if count == 1 else say("{count:,} participants", count=count)


_MOST_ROWS = 300
_SVG = "data:image/svg+xml;base64,"
# No line starts with users' text, so only what acts inside a line matters. In `left_hand`, the
# underscore does not.
_ACTIVE = re.compile(r"[\\`*\[\]|~#${}]|(?<![^\W_])_|_(?![^\W_])")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.55 system-ui, sans-serif; color: #1d2733; max-width: 48rem; margin: 2rem auto;
  padding: 0 1rem }
h1 { font-size: 1.7rem; line-height: 1.25 }
h1, p, li, pre { overflow-wrap: anywhere }
h2 { font-size: 1.3rem; margin-top: 2.5rem; border-bottom: 1px solid #aab3be }
h2, h3 { break-after: avoid }
h3 { font-size: 1rem; margin: 1.5rem 0 .3rem }
table { border-collapse: collapse; width: 100%; font-size: .9rem }
th, td { text-align: left; vertical-align: top; padding: .3rem .7rem .3rem 0;
  border-bottom: 1px solid #e3e7ec; overflow-wrap: break-word; min-width: 4.2em; max-width: 26rem }
th { color: #5a6675; font-weight: 600 }
tr, pre, img { break-inside: avoid }
strong { font-weight: 600 }
li { margin: .25rem 0 }
img { width: 28rem; max-width: 100% }
pre { background: #f4f6f8; padding: .8rem; white-space: pre-wrap; font-size: .85rem }
@media screen and (max-width: 40rem) { table { display: block; overflow-x: auto } }
"""


def as_markdown(sheet: Document, lang: str) -> str:
    parts = [f"# {_inline(sheet.title, lang)}", *_blocks(sheet.opening, lang)]
    for chapter in sheet.chapters:
        parts += [f"## {_inline(chapter.title, lang)}", *_blocks(chapter.blocks, lang)]
    return "\n\n".join(parts) + "\n"


def as_html(markdown: str, title: str, lang: str) -> str:
    from markdown_it import MarkdownIt

    class Parser(MarkdownIt):
        def validateLink(self, url: str) -> bool:
            return url.startswith(_SVG)

    body = Parser("commonmark", {"html": False}).enable("table").render(markdown)
    return (
        f'<!doctype html>\n<html lang="{lang}">\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{html.escape(title)}</title>\n<style>{_STYLE}</style>\n"
        f"{body}</html>\n"
    )


def _blocks(blocks: Sequence[Block], lang: str) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, Grid):
            yield from _grid(block, lang)
        elif isinstance(block, Paragraph):
            yield _paragraph(block, lang)
        elif isinstance(block, Items):
            yield f"### {_inline(block.title, lang)}"
            yield "\n".join(f"- {_paragraph(item, lang)}" for item in block.items)
        elif isinstance(block, Picture):
            data = base64.b64encode(block.svg.encode()).decode()
            yield f"### {_inline(block.title, lang)}"
            yield f"![{_inline(block.title, lang)}]({_SVG}{data})"
        elif isinstance(block, Code):
            yield f"```{block.language}\n{block.source}```"
        else:
            yield _inline(block, lang)


def _paragraph(paragraph: Paragraph, lang: str) -> str:
    space = "" if lang == "zh" else " "
    text = space.join(_inline(each, lang) for each in paragraph.sentences)
    if paragraph.lead is None:
        return text
    return f"**{_inline(say('{topic}:', topic=paragraph.lead), lang)}** {text}"


def _grid(grid: Grid, lang: str) -> Iterator[str]:
    if not grid.rows:
        return
    rows = [grid.headings, ["---"] * len(grid.headings), *grid.rows[:_MOST_ROWS]]
    yield f"### {_inline(grid.title, lang)}"
    yield "\n".join(f"| {' | '.join(_inline(cell, lang) for cell in row)} |" for row in rows)
    if len(grid.rows) > _MOST_ROWS:
        yield _inline(say("… and {count} more", count=len(grid.rows) - _MOST_ROWS), lang)


def _inline(cell: Cell, lang: str) -> str:
    if isinstance(cell, str):
        return html.escape(_ACTIVE.sub(r"\\\g<0>", plain_text(cell, lang)), quote=False)
    return "–" if cell is None else f"{cell:.6g}" if isinstance(cell, float) else str(cell)


def plain_text(text: str, lang: str) -> str:
    return printable(
        re.sub(r"[\t\n\r ]+", " ", translated(text, lang) if isinstance(text, Text) else text)
    )
