"""`bcidata datasheet`."""

from pathlib import Path

import click

from bcidata.cli.options import lang_option, plugins_option
from bcidata.paths import refuse_loop
from bcidata.validation.interpreter import tune

_FORMATS = {".md": "markdown", ".markdown": "markdown", ".html": "html", ".htm": "html"}


@click.command()
@click.argument("root", type=click.Path(path_type=Path))
@click.option(
    "--format",
    type=click.Choice(["markdown", "html"], case_sensitive=False),
    help="The form of the document.  [default: markdown, or what the suffix of --output names]",
)
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write to this file.  [default: print]",
)
@click.option("--quick", is_flag=True, help="Read headers and sidecars only.")
@plugins_option
@lang_option
def datasheet(
    root: Path, format: str | None, output: Path | None, quick: bool, allow_plugins: bool, lang: str
) -> int:
    """Write the description document of EEG-DATA §9.

    Figures come from the data and statements from the metadata. What is missing is marked as a
    gap, and is no error: the exit code is 0.
    """
    if output and not (format := format or _FORMATS.get(output.suffix.lower())):
        raise click.BadParameter("its suffix must be .md or .html", param_hint="--output")
    if output:
        refuse_loop(output)
    if output and not output.absolute().parent.is_dir():
        raise click.BadParameter("its folder does not exist", param_hint="--output")
    tune()
    from bcidata.curate.atomic import write_file
    from bcidata.curate.datasheet import datasheet

    sheet = datasheet(root, quick=quick, lang=lang, allow_plugins=allow_plugins)
    content = (sheet.html if format == "html" else sheet.markdown).encode()
    if output:
        write_file(output, content)
    else:
        click.echo(content, nl=False)
    return 0
