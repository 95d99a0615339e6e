"""Sphinx settings: `python -m sphinx -W -b dirhtml docs build/manual`."""

import inspect
import re
from importlib import import_module
from pathlib import Path

from docutils import nodes
from pygments.lexers.special import TextLexer
from sphinx.errors import ExtensionError

import bcidata
from bcidata.validation.rule_reference import entries

project = "bcidata"
release = bcidata.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "sphinx_copybutton",
]
default_role = "code"  # docstrings write `code` as Markdown does
highlight_language = "none"
smartquotes = False  # it would turn --flag into a dash
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "undoc-members": True}
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
napoleon_custom_sections = [("Attributes", "params_style")]  # autodoc already indexes them
python_maximum_signature_line_length = 88
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = f"bcidata {release}"
html_show_copyright = False
html_copy_source = False

RULE_IDS = {entry.rule for entry in entries()}


def list_public_names(app, page, source):
    if page == "api":
        source[0] = re.sub(r"<!-- members of (\S+) -->", lambda m: members(m[1]), source[0])


def members(name):
    """Autodoc directives for a module's `__all__`, with the functions before the classes."""
    module = import_module(name)
    kinds = ("Functions", "function", inspect.isfunction), ("Classes", "class", inspect.isclass)
    lines = []
    for title, directive, is_kind in kinds:
        if found := [each for each in module.__all__ if is_kind(getattr(module, each))]:
            lines += [f"### {title}", "```{eval-rst}"]
            lines += [*(f".. auto{directive}:: {name}.{each}" for each in found), "```"]
    return "\n".join(lines)


def drop_markdown_anchors(app, page, source):
    """The `<a id>` lines serve readers of the Markdown. On the site, the sections carry the ids."""
    if page == "rules":
        source[0] = re.sub(r'^<a id="[^"]+"></a>$', "", source[0], flags=re.MULTILINE)


def use_rule_ids_as_anchors(app, doctree):
    """Findings link to `rules/#signal.flat`, which docutils would spell `signal-flat`."""
    if app.env.docname == "rules":
        for section in doctree.findall(nodes.section):
            if (title := section[0].astext()) in RULE_IDS:
                section["ids"] = [title]


def check_rule_anchors(app, error):
    if error is None and app.builder.format == "html":
        page = Path(app.builder.get_outfilename("rules")).read_text(encoding="utf-8")
        if wrong := sorted(rule for rule in RULE_IDS if page.count(f' id="{rule}"') != 1):
            raise ExtensionError(f"no single anchor for {wrong}: run python docs/generate.py")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", list_public_names)
    app.connect("source-read", drop_markdown_anchors)
    app.connect("doctree-read", use_rule_ids_as_anchors, priority=100)  # before the contents
    app.connect("build-finished", check_rule_anchors)
