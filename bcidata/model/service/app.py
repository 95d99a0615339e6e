"""The web application around a `Service`."""

from functools import cache, partial
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from bcidata.model.card import NOTICE
from bcidata.model.service import page, routes
from bcidata.model.service.access import Access, refuse
from bcidata.model.service.bodies import explained
from bcidata.model.service.core import Service
from bcidata.model.service.errors import Refusal, StoreError
from bcidata.version import __version__

_DESCRIPTION = f"""{NOTICE}

The interface of T/ZGCSC 028-2025, 9.1. Every route needs a token. The header `X-Degraded` of a
response says whether the service, or a user whom the token covers, is in the degraded mode.
"""
_SECURITY = {
    "bearer": {"type": "http", "scheme": "bearer"},
    "query": {"type": "apiKey", "in": "query", "name": "Token"},
}


def create_app(service: Service) -> FastAPI:
    app = FastAPI(
        title="bcidata early-warning service",
        description=_DESCRIPTION,
        version=__version__,
        docs_url=None,  # both pages load their scripts from a CDN
        redoc_url=None,
        redirect_slashes=False,  # it would repeat a token of the query
    )
    app.include_router(routes.router)
    app.include_router(page.router)
    app.add_middleware(Access)
    for kind in (Refusal, StoreError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _answer)
    app.openapi = cache(partial(_described, app))  # type: ignore[method-assign]
    app.state.service = service
    return app


def _described(app: FastAPI) -> dict[str, Any]:
    """FastAPI does not see the tokens, which the middleware checks."""
    description = FastAPI.openapi(app)
    description["components"]["securitySchemes"] = _SECURITY
    return description | {"security": [{name: []} for name in _SECURITY]}


async def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, Refusal):
        return refuse(request, error)
    if isinstance(error, RequestValidationError):
        return refuse(request, Refusal(422, explained(error.errors()[0])))
    if isinstance(error, HTTPException):
        response = refuse(request, Refusal(error.status_code, error.detail))
        response.headers.update(error.headers or {})
        return response
    return refuse(request, Refusal(503, str(error), retry_after=1))
