"""How a browser signs in: a form, and a cookie that stands for a token."""

import html
import secrets

from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

PATH = "/session"
_MOST = 1000
_FORM = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>Sign in · bcidata</title>
<main>
<h1>Sign in</h1>
<p role="alert">{cause}.</p>
<form method="post" action="{path}">
<label>Token <input name="Token" type="password" size="50" required autofocus></label>
<button type="submit">Sign in</button>
</form>
<p>The first start wrote a token to <code>administrator.token</code> in the store.</p>
<p>{notice}</p>
</main>
</html>
"""


def form(cause: str, notice: str) -> Response:
    cause = html.escape(cause[:1].upper() + cause[1:])
    return HTMLResponse(_FORM.format(cause=cause, path=PATH, notice=notice), 401)


class Sessions:
    """They last until the service ends. The cookie is no token, since other ports get it too."""

    def __init__(self) -> None:
        self._hashes: dict[str, str] = {}

    def token_hash(self, request: Request) -> str | None:
        return self._hashes.get(request.cookies.get(_cookie(request), ""))

    def begin(self, request: Request, token_hash: str) -> Response:
        if len(self._hashes) >= _MOST:
            del self._hashes[next(iter(self._hashes))]
        self._hashes[session := secrets.token_urlsafe(32)] = token_hash
        response, secure = RedirectResponse("/", 303), request.scope["scheme"] == "https"
        response.set_cookie(
            _cookie(request), session, secure=secure, httponly=True, samesite="strict"
        )
        return response

    def end(self, request: Request) -> Response:
        self._hashes.pop(request.cookies.get(_cookie(request), ""), None)
        response = Response(status_code=204)
        response.delete_cookie(_cookie(request))
        return response


def _cookie(request: Request) -> str:
    """Two services on one computer must not replace each other's."""
    _, port = request.scope.get("server") or ("", "")
    return f"bcidata-{port}"
