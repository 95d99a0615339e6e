"""What every request passes first: its host and origin, its token, and the size of its body."""

import asyncio
import re
from collections.abc import Awaitable, Callable

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bcidata.model.card import NOTICE
from bcidata.model.service import routes, sessions
from bcidata.model.service.core import Service
from bcidata.model.service.errors import Refusal, StoreError
from bcidata.model.service.limits import limit, whole_limit
from bcidata.model.service.listener import is_loopback
from bcidata.model.service.store import TOKEN_PATTERN, Entry, without_tokens
from bcidata.model.service.tokens import Token, token_hash

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; form-action 'self';"
    " base-uri 'none'; img-src 'self' data:",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_PATHS = {"/", "/openapi.json", sessions.PATH} | {
    getattr(r, "path", "") for r in routes.router.routes
}
_NOBODY = "(no token)"
# In JSON or in the form. It is searched for, so that no stranger's body is ever parsed.
_IN_BODY = re.compile(rb'(?:"Token"\s*:\s*"|^Token=\+*)(%b)' % TOKEN_PATTERN.pattern.encode())
_HOST = re.compile(r"(?:\[(.+)\]|([^:]+))(?::\d+)?")


def refuse(request: Request, refusal: Refusal) -> Response:
    """Log a refusal, and word it."""
    status, cause = refusal.status, without_tokens(str(refusal))
    _note(request, "refusal", f"{_route(request)} {status}", status=status, cause=cause[:500])
    if status == 401 and request.scope["path"] in ("/", sessions.PATH):
        response = sessions.form(cause, NOTICE)
    else:
        response = JSONResponse({"detail": cause}, status)
    if status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    if refusal.retry_after:
        response.headers["Retry-After"] = str(refusal.retry_after)
    return response


class Access:
    """ASGI middleware. It gives the routes `request.state.token` and `request.state.body`."""

    def __init__(self, app: ASGIApp) -> None:
        self._app, self._sessions = app, sessions.Sessions()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            if scope["type"] == "lifespan":
                await self._app(scope, receive, send)
            return
        request = Request(scope, receive)
        request.state.token = None
        try:
            answer = await self._admit(request)
        except Refusal as refusal:
            answer = refuse(request, refusal)
        except StoreError as error:
            answer = refuse(request, Refusal(503, str(error), retry_after=1))
        except ClientDisconnect:
            answer = refuse(request, Refusal(400, "the body broke off"))
        await answer(scope, receive, self._sender(request, send))

    async def _admit(self, request: Request) -> ASGIApp:
        _require_own_site(request)
        route = request.method, request.scope["path"]
        signs_in = route == ("POST", sessions.PATH)
        secret = _secret(request)
        hashed = token_hash(secret) if secret else None
        if not hashed and not signs_in:
            hashed = self._sessions.token_hash(request)
        if hashed:
            self._identify(request, hashed)
        body = await _read(request, known=bool(hashed))
        if not hashed:
            hashed = token_hash(found[1].decode()) if (found := _IN_BODY.search(body)) else ""
            if not (hashed or signs_in):
                raise Refusal(401, "a valid token is needed, as Authorization: Bearer or as Token")
            self._identify(request, hashed)
        _require_size(len(body))
        request.state.body = body
        if signs_in or (route == ("GET", "/") and "Token" in request.query_params):
            _note(request, "sign-in", "")
            return self._sessions.begin(request, hashed)
        if route == ("DELETE", sessions.PATH):
            _note(request, "sign-out", "")
            return self._sessions.end(request)
        return self._app

    def _identify(self, request: Request, hashed: str) -> None:
        request.state.token = _service(request).tokens.find(hashed)
        if request.state.token is None:
            raise Refusal(401, "the token is unknown, or was revoked")

    def _sender(self, request: Request, send: Send) -> Callable[[Message], Awaitable[None]]:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if token := request.state.token:
                    headers["X-Degraded"] = "true" if _service(request).causes(token) else "false"
                if request.method == "GET" and message["status"] == 200:
                    _note_read(request)
            await send(message)

        return with_headers


def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


def _require_own_site(request: Request) -> None:
    """Another site's page can reach a loopback port, also under a name of its own."""
    host, scheme = request.headers.get("host", ""), request.scope["scheme"]
    if scheme != "https":  # where the certificate settles the name
        match = _HOST.fullmatch(host)
        if not (match and is_loopback(match[1] or match[2])):
            raise Refusal(400, "without TLS, Host must be localhost or a loopback address")
    origin = request.headers.get("origin")
    # SameSite lets other ports of this host through.
    elsewhere = request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
    by_link = (request.method, request.scope["path"]) == ("GET", "/")
    if origin not in (None, f"{scheme}://{host}") or (elsewhere and not by_link):
        raise Refusal(403, "requests from the page of another site are refused")


def _secret(request: Request) -> str:
    kind, _, secret = request.headers.get("authorization", "").partition(" ")
    return (secret if kind.lower() == "bearer" else request.query_params.get("Token", "")).strip()


async def _read(request: Request, known: bool) -> bytes:
    """Read the body, or just more than its limit, in which a token may yet be found."""
    stated = request.headers.get("content-length", "")
    if known and stated.isdecimal():
        _require_size(float(stated))
    body = bytearray()
    try:
        async with asyncio.timeout(limit("body-seconds")):
            while len(body) <= whole_limit("body-bytes"):
                message = await request.receive()
                if message["type"] == "http.disconnect":
                    raise ClientDisconnect
                body += message.get("body", b"")
                if not message.get("more_body"):
                    break
    except TimeoutError:
        raise Refusal(408, f"the body did not arrive in {limit('body-seconds'):g} s") from None
    return bytes(body)


def _require_size(size: float) -> None:
    if size > (most := whole_limit("body-bytes")):
        raise Refusal(413, f"the body is larger than the limit of {most} bytes")


def _route(request: Request) -> str:
    """Never the client's own text, which may hold a token."""
    path = request.scope["path"]
    if path not in _PATHS:
        path = getattr(request.scope.get("route"), "path", "(another path)")
    return f"{request.method if request.method in ('GET', 'POST', 'DELETE') else '(other)'} {path}"


def _note_read(request: Request) -> None:
    uid = request.query_params.get("UID", "")
    known = uid.isascii() and uid.isdecimal() and int(uid[:20]) <= whole_limit("users")
    detail = {"uid": int(uid[:20])} if known else {}
    _note(request, "read", " ".join([_route(request), *map(str, detail.values())]), **detail)


def _note(request: Request, action: str, kind: str, **detail: object) -> None:
    token: Token | None = request.state.token
    client = request.client.host if request.client else None
    detail = {"request": _route(request), **detail, "client": client}
    entry = Entry(token.name if token else _NOBODY, action, detail)
    _service(request).recorder.add_repeated(entry, kind)
