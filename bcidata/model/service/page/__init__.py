"""The service's page: its routes, and the files that it is made of.

The page holds no data. Its scripts ask the API, which decides what the token's role may see and do.
"""

from functools import cache, partial
from pathlib import Path
from typing import Annotated

import jinja2
from fastapi import APIRouter, Header, HTTPException, Response
from fastapi.responses import HTMLResponse

from bcidata.messages import say
from bcidata.report.translation import LANGUAGES, translated

_STATIC = Path(__file__).with_name("static")
# Not from `mimetypes`: Windows may call a script plain text, which a browser then refuses to run.
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript"}

router = APIRouter(include_in_schema=False)


@router.get("/")
def index(lang: str = "", accept_language: Annotated[str, Header()] = "") -> HTMLResponse:
    """The page, in the language that is asked for, else in the browser's first, else in English."""
    code = (lang or accept_language)[:2].lower()
    return HTMLResponse(_page(code if code in LANGUAGES else "en"))


@router.get("/static/{name}")
def static(name: str) -> Response:
    if (file := _files().get(name)) is None:
        raise HTTPException(404, "the page has no such file")
    return Response(file.read_bytes(), media_type=_MEDIA_TYPES[file.suffix])


@cache
def _files() -> dict[str, Path]:
    return {file.name: file for file in _STATIC.iterdir() if file.suffix in _MEDIA_TYPES}


@cache
def _page(lang: str) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__),
        autoescape=True,
        finalize=partial(translated, lang=lang),
        undefined=jinja2.StrictUndefined,
    )
    return templates.get_template("page.html").render(say=say, lang=lang)
