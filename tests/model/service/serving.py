"""A service in this process, with a client for each role and a clock that the test moves."""

import json
import warnings
from contextlib import contextmanager
from functools import cache

from bcidata.model.service.app import create_app
from bcidata.model.service.core import Service
from bcidata.model.service.tokens import Role
from tests.model.signals import signal

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "Using `httpx`")  # Starlette prefers httpx2, but takes either
    from fastapi.testclient import TestClient

START = 1_700_000_000_000
UPLOAD = "/api/v1/data/upload"


@cache
def samples(state="normal", rate=250):
    return signal(state, 40, rate=rate).round(2)


def frame(number, seconds=2, state="normal", rate=250, **changes):
    """The frame of this number in an unbroken stream of user 1."""
    count = round(seconds * rate)
    first = number * count % (40 * rate)
    eegs = samples(state, rate)[:, first : first + count].tolist()
    timestamp = START + round(number * seconds * 1000)
    return {"UID": 1, "Timestamp": timestamp, "Frame": number, "EEGs": eegs} | changes


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


class Served:
    def __init__(self, service, client, clock):
        self.service, self.client, self.clock = service, client, clock
        tag = len(service.tokens.listed()) or ""
        self.tokens = {role.value: service.tokens.add(f"{role}{tag}", role) for role in Role}
        self.get("config", DeviceID="bed 1")

    def headers(self, role="operator"):
        return {"Authorization": f"Bearer {self.tokens[role]}"}

    def get(self, route, role="operator", **params):
        return self.client.get(f"/api/v1/{route}", params=params, headers=self.headers(role))

    def post(self, route, body=None, role="operator"):
        return self.client.post(f"/api/v1/{route}", json=body, headers=self.headers(role))

    def upload(self, *args, **kwargs):
        return self.post("data/upload", frame(*args, **kwargs))

    def user(self):
        return self.get("status").json()["Users"][0]

    def decided(self):
        """The ends of the windows, in seconds from START."""
        found = self.get("states", UID=1).json()["StateList"]
        return [(each["Timestamp"] - START) / 1000 for each in found]

    def logged(self, action):
        self.service.recorder.flush()
        rows = self.service.store.lookup("SELECT detail FROM log WHERE action = ?", action)
        return [json.loads(detail) for (detail,) in rows]

    def count(self, table):
        return self.service.store.lookup(f"SELECT count(*) FROM {table}")[0][0]


@cache
def shared_app():
    """Building the routes takes longer than most tests do."""
    return create_app(None)


@contextmanager
def serving(model_file, folder, options=None, own_app=False):
    clock = Clock()
    with Service(model_file, folder, options, clock) as service:
        app = create_app(service) if own_app else shared_app()
        app.state.service = service
        with TestClient(app, "http://127.0.0.1", follow_redirects=False) as client:
            yield Served(service, client, clock)
