"""The JSON of requests and responses. ZGCSC 9.1 gives the keys of its three routes."""

import codecs
import re
from collections.abc import Collection, Iterable
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from bcidata.errors import UsageError
from bcidata.model.service.errors import Refusal
from bcidata.model.service.frames import Frame, Layout, require_layout
from bcidata.model.service.limits import limit, whole_limit
from bcidata.model.service.tokens import Role

LARGEST = 2**53 - 1  # every reader of JSON holds it exactly
_SAMPLE, _CHANNELS = limit("sample-uv"), whole_limit("channels")


def _whole(value: object) -> object:
    """MATLAB writes a timestamp as 1.7E+12, which JSON counts as an integer."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Whole = Annotated[int, Field(ge=0, le=LARGEST), BeforeValidator(_whole)]
Name = Annotated[str, Field(min_length=1, max_length=whole_limit("name-characters"))]
Sample = Annotated[float, Field(ge=-_SAMPLE, le=_SAMPLE)]
Samples = Annotated[list[Sample], Field(min_length=1, fail_fast=True)]
Names = Annotated[list[Name], Field(min_length=1, max_length=_CHANNELS, fail_fast=True)]


class Body(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="allow")


class Device(Body):
    DeviceID: Name


class ForUser(Body):
    UID: Whole


class Start(ForUser):
    Goal: Name | None = Field(None, description="The state to move towards.")


class Target(Body):
    Target: Name


class Upload(ForUser):
    Timestamp: Whole = Field(description="The time of the first sample, in ms.")
    Frame: Whole = Field(description="Rises with each frame, by 1 or more.")
    EEGs: list[Samples] = Field(
        min_length=1,
        max_length=_CHANNELS,
        fail_fast=True,
        description="A row for each channel, µV.",
    )
    Rate: Annotated[float, Field(gt=0, le=limit("rate-hz"))] | None = Field(
        None, description="Not in the standard. In Hz; by default that of `serve --rate`."
    )
    Channels: Names | None = Field(
        None, description="Not in the standard. By default those of `serve --channels`."
    )


class Problem(BaseModel):
    detail: str = Field(description="The cause.")


class Config(BaseModel):
    Version: str
    UID: int
    FuncList: list[str]


class Waveform(BaseModel):
    amp: float = Field(description="µA")
    frq: float = Field(description="Hz")
    mode: str = Field(description="dc, sine, cosine, triangle or pulse")


Tes = Annotated[
    list[list[Waveform]],
    Field(description="Simulated. A row for each channel, of the waveforms that are summed."),
]


class Receipt(BaseModel):
    Timestamp: int
    Frame: int
    tES: Tes
    Degraded: bool | None = Field(None, description="Only in the degraded mode.")
    Causes: list[str] | None = Field(None, description="Only in the degraded mode.")


class Alert(BaseModel):
    Timestamp: int
    Level: int = Field(ge=1, le=3, description="1 urgent, 2 notice, 3 attention")
    State: str
    Confidence: float = Field(ge=0, le=100)
    Suggestion: str


class Alerts(BaseModel):
    AlertList: list[Alert]


class Decision(BaseModel):
    Timestamp: int
    State: str = Field(description="Empty if no decision could be made.")
    Confidence: float | None
    Level: int
    Target: str
    Abnormal: float | None
    Transition: float | None
    Probabilities: dict[str, float | None]
    FailedChannels: list[str]
    Unfamiliar: bool = Field(description="The signal is unlike the training data.")


class States(BaseModel):
    StateList: list[Decision]


class Signal(BaseModel):
    UID: int
    Rate: float
    Channels: list[str]
    FailedChannels: list[str] = Field(description="Named as in Channels")
    Timestamp: int | None
    EEGs: list[list[float | None]]
    Frequencies: list[float]
    Spectrum: list[list[float | None]] = Field(description="µV²/Hz")


class Stimulation(BaseModel):
    Status: Literal["off", "running", "stopped"]
    Cause: str
    Goal: str
    Similarity: float | None
    tES: Tes


class User(BaseModel):
    UID: int
    DeviceID: str
    Live: bool
    Silent: bool = Field(description="Its next frame is overdue, and the stream was not ended.")
    Timestamp: int | None
    State: str = Field(description="Empty without a recent decision.")
    Confidence: float | None
    Level: int | None = Field(description="0 for no alert; null if that is unknown.")
    Degraded: bool
    Causes: list[str]
    FailedChannels: list[str]
    Stimulation: Stimulation


class Status(BaseModel):
    Name: str
    Role: Role
    Notice: str
    Time: int
    Version: str
    Target: str
    FuncList: list[str]
    Channels: list[str]
    Rate: float
    Degraded: bool
    Causes: list[str]
    ReloadError: str
    Stopped: bool = Field(description="No user was started since the last emergency stop.")
    Users: list[User]


class Stop(BaseModel):
    Stopped: bool
    Stored: bool = Field(description="Whether it is on the disk yet, and so outlasts a restart.")


class LogEntry(BaseModel):
    Entry: int
    Time: int
    Actor: str
    Action: str
    Detail: str = Field(description="JSON")


class Log(BaseModel):
    EntryList: list[LogEntry]


B = TypeVar("B", bound=Body)


def parse(kind: type[B], body: bytes) -> B:
    try:
        parsed = kind.model_validate_json(body.removeprefix(codecs.BOM_UTF8))
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        raise Refusal(422, _not_text(body) or explained(first)) from None
    require_spelling(parsed.model_extra or (), kind.model_fields)
    return parsed


def require_spelling(keys: Iterable[str], known: Collection[str]) -> None:
    """Other keys are ignored, but a misspelt one would leave its default in force unnoticed."""
    meant = {name.lower(): name for name in known}
    for key in keys:
        if key not in known and (name := meant.get(re.sub("[ _-]", "", key).lower())):
            raise Refusal(422, f"the key {name} must be spelt exactly so")


def explained(error: ErrorDetails) -> str:
    """The place and the cause. It never quotes the value, which may be a token or a signal."""
    place = "".join(f"[{part}]" if isinstance(part, int) else f" {part}" for part in error["loc"])
    return f"{place.strip() or 'the body'}: {error['msg']}"


def frame_of(upload: Upload, default: Layout) -> Frame:
    if upload.Timestamp > limit("timestamp-ms"):
        raise Refusal(422, "Timestamp lies centuries ahead: it must be in ms, not in µs or ns")
    channels = tuple(upload.Channels or default.channels)
    layout = Layout(channels, upload.Rate or default.rate, default.mains)
    try:
        require_layout(layout)
    except UsageError as error:
        raise Refusal(422, f"Channels: {error}") from error
    rows, wanted = upload.EEGs, len(layout.channels)
    if len(rows) != wanted:
        order = "Channels" if upload.Channels else ", ".join(layout.channels)
        raise Refusal(
            422,
            f"EEGs has {len(rows)} rows for {wanted} channels ({order})."
            " Name each row in Channels, or serve with --channels",
        )
    if len(lengths := set(map(len, rows))) > 1:
        raise Refusal(422, f"the rows of EEGs differ in length: {min(lengths)} to {max(lengths)}")
    if len(rows[0]) > (most := limit("frame-seconds")) * layout.rate:
        raise Refusal(413, f"EEGs holds more than {most:g} s at {layout.rate:g} Hz")
    return Frame(upload.Frame, upload.Timestamp, np.array(rows, dtype=float), layout)


def described(kind: type[Body]) -> dict[str, Any]:
    """For OpenAPI, of a body that the route parses itself."""
    content = {"application/json": {"schema": kind.model_json_schema()}}
    return {"requestBody": {"required": True, "content": content}}


def _not_text(body: bytes) -> str:
    try:
        body.decode()
    except UnicodeDecodeError as error:
        return f"the body is not UTF-8, at byte {error.start}"
    return ""
