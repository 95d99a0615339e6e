"""The three routes of ZGCSC 9.1, and those for watching and controlling the service.

A plain function runs in a pool of threads. The status and the emergency stop are coroutines, so
that they are answered while uploads fill that pool.
"""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request

from bcidata.errors import UsageError
from bcidata.model.service import bodies, queries, traces
from bcidata.model.service.bodies import LARGEST, described, parse
from bcidata.model.service.core import Service
from bcidata.model.service.errors import Refusal
from bcidata.model.service.limits import limit
from bcidata.model.service.store import Row
from bcidata.model.service.tokens import Role, Token, check_name

_ERRORS = {
    400: "The Host is not the loopback address.",
    401: "No token, or one that is unknown or revoked.",
    403: "The token's role or devices do not allow it, or the request came from another site.",
    404: "The UID is unknown.",
    408: "The body did not arrive in time.",
    409: "It does not fit the present state, as a frame that is out of order.",
    413: "The body or the frame is too large.",
    422: "The request is malformed, and changed nothing.",
    429: "Too many uploads. See Retry-After.",
    503: "The store cannot be used, or the model is busy. Send it again after Retry-After.",
}


def _errors(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {each: {"model": bodies.Problem, "description": _ERRORS[each]} for each in statuses}


async def _spelling(request: Request) -> None:
    known = [each.alias for each in request.scope["route"].dependant.query_params]
    bodies.require_spelling(request.query_params, known)


router = APIRouter(
    prefix="/api/v1",
    dependencies=[Depends(_spelling)],
    responses=_errors(400, 401, 403, 408, 413, 422, 503),
)


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _body(request: Request) -> bytes:
    body: bytes = request.state.body
    return body


def _role(least: Role) -> Any:
    async def caller(request: Request) -> Token:
        token: Token = request.state.token
        if not token.role.includes(least):
            raise Refusal(403, f"this needs the role {least}; the token has the role {token.role}")
        return token

    return Depends(caller)


Running = Annotated[Service, Depends(_service)]
RawBody = Annotated[bytes, Depends(_body)]
Visitor = Annotated[Token, _role(Role.VISITOR)]
Operator = Annotated[Token, _role(Role.OPERATOR)]
Administrator = Annotated[Token, _role(Role.ADMINISTRATOR)]
Whole = Annotated[int, Query(ge=0, le=LARGEST)]
Count = Annotated[int, Query(ge=1, le=10_000)]


async def _uploader(service: Running, token: Operator) -> Token:
    service.rate_limit.take(token.name)
    return token


def _span(start: int, end: int, newest: int | None) -> queries.Span:
    if start > end:
        raise Refusal(422, "StartTime lies after EndTime")
    return queries.Span(start, end, newest)


@router.get("/config", response_model=bodies.Config, responses=_errors(409))
def config(service: Running, token: Visitor, body: RawBody, DeviceID: str | None = None) -> Row:
    """ZGCSC 9.1.1. Give a device its UID. `DeviceID` and `Token` may also come as a JSON body.

    Only an operator may register a new device.
    """
    if DeviceID is None and not body:
        raise Refusal(422, "DeviceID is missing")
    device = parse(bodies.Device, body).DeviceID if DeviceID is None else DeviceID
    try:
        check_name(device, "DeviceID")
    except UsageError as error:
        raise Refusal(422, str(error)) from error
    uid, model = service.register(token, device).uid, service.current.model
    return {"Version": model.version, "UID": uid, "FuncList": model.states}


@router.post(
    "/data/upload",
    response_model=bodies.Receipt,
    response_model_exclude_none=True,
    responses=_errors(404, 409, 429),
    openapi_extra=described(bodies.Upload),
)
def upload(service: Running, token: Annotated[Token, Depends(_uploader)], body: RawBody) -> Row:
    """ZGCSC 9.1.2. Analyse and store a frame (operator). `Token` may also be a key of the body."""
    sent = parse(bodies.Upload, body)
    return service.upload(token, sent.UID, bodies.frame_of(sent, service.layout))


@router.get("/alert", response_model=bodies.Alerts, responses=_errors(404))
def alert(
    service: Running,
    token: Visitor,
    UID: Whole,
    StartTime: Whole = 0,
    EndTime: Annotated[int, Query(ge=0, lt=2**63)] = 2 * LARGEST,
    Limit: Annotated[int | None, Query(ge=1, le=LARGEST)] = None,
) -> Row:
    """ZGCSC 9.1.3. The alerts from StartTime to EndTime, both included, or the newest Limit."""
    uid, span = service.user(token, UID).uid, _span(StartTime, EndTime, Limit)
    return {"AlertList": queries.alerts(service.recorder, uid, span)}


@router.get("/states", response_model=bodies.States, responses=_errors(404))
def states(
    service: Running,
    token: Visitor,
    UID: Whole,
    StartTime: Whole = 0,
    EndTime: Annotated[int, Query(ge=0, lt=2**63)] = 2 * LARGEST,
    Limit: Count = 300,
) -> Row:
    """The newest decisions, oldest first. Probabilities are in percent."""
    uid, span = service.user(token, UID).uid, _span(StartTime, EndTime, Limit)
    return {"StateList": queries.states(service.recorder, uid, span)}


@router.get("/signal", response_model=bodies.Signal, responses=_errors(404))
def signal(
    service: Running,
    token: Operator,
    UID: Whole,
    Seconds: Annotated[float, Query(ge=1, le=limit("trace-seconds"))] = 10,
) -> Row:
    """The newest raw signal since the last gap, and its spectrum (operator)."""
    analysis = service.user(token, UID).analysis
    found = traces.shown(analysis.trace, Seconds, service.layout)
    failed = traces.as_uploaded(analysis.failed_channels, found["Channels"])
    return {"UID": UID, "FailedChannels": failed} | found


@router.get("/status", response_model=bodies.Status)
async def status(service: Running, token: Visitor) -> Row:
    """The model, the degraded mode, and each user whom the token covers."""
    return service.status(token)


@router.post("/stimulation/stop", response_model=bodies.Stop)
async def emergency_stop(service: Running, token: Visitor) -> dict[str, bool]:
    """End the simulated stimulation of all users, each until its next start. Any role may."""
    service.emergency_stop(token)
    try:
        written = asyncio.to_thread(service.recorder.flush)
        stored = await asyncio.wait_for(written, limit("stop-wait-seconds"))
    except TimeoutError:  # the stop holds, and the write goes on
        stored = False
    return {"Stopped": True, "Stored": stored}


@router.post(
    "/stimulation/start",
    response_model=bodies.Stimulation,
    responses=_errors(404, 409),
    openapi_extra=described(bodies.Start),
)
def start_stimulation(service: Running, token: Operator, body: RawBody) -> Row:
    """Start one user's simulated stimulation (operator). It needs a live, sound stream."""
    sent = parse(bodies.Start, body)
    return service.start_stimulation(token, sent.UID, sent.Goal)


@router.post("/stream/end", responses=_errors(404), openapi_extra=described(bodies.ForUser))
def end_stream(service: Running, token: Operator, body: RawBody) -> dict[str, bool]:
    """End a stream, so its silence is no fault and any frame may follow (operator)."""
    service.end_stream(token, parse(bodies.ForUser, body).UID)
    return {"Live": False}


@router.post("/target", openapi_extra=described(bodies.Target))
def switch_target(service: Running, token: Operator, body: RawBody) -> dict[str, str]:
    """ZGCSC 6.2 d. Warn all users of another of the states in FuncList (operator)."""
    if token.devices:
        raise Refusal(403, "the target holds for all devices, and this token is only for some")
    service.switch_target(token, target := parse(bodies.Target, body).Target)
    return {"Target": target}


@router.post("/model/reload")
def reload_model(service: Running, token: Administrator) -> dict[str, str]:
    """ZGCSC 6.2 c. Take up the model's file now (administrator). A bad one keeps the old model."""
    service.reload(token.name)
    return {"Version": service.current.model.version}


@router.get("/log", response_model=bodies.Log)
def log(service: Running, _: Administrator, After: Whole = 0, Limit: Count = 1000) -> Row:
    """The entries of the audit log that follow the entry After (administrator)."""
    service.recorder.flush()
    return {"EntryList": list(queries.log_entries(service.store, After, Limit))}
