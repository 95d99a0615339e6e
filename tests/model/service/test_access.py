"""Who gets in, and what is refused before it changes anything."""

import json

import pytest

from bcidata.model.service.core import Options
from bcidata.model.service.tokens import Role
from tests.model.service.serving import UPLOAD, frame, serving

LIMIT = 2 * 1024 * 1024
LEAST_ROLE = {
    ("GET", "config"): "visitor",
    ("GET", "alert"): "visitor",
    ("GET", "states"): "visitor",
    ("GET", "status"): "visitor",
    ("POST", "stimulation/stop"): "visitor",
    ("GET", "signal"): "operator",
    ("POST", "data/upload"): "operator",
    ("POST", "stimulation/start"): "operator",
    ("POST", "stream/end"): "operator",
    ("POST", "target"): "operator",
    ("POST", "model/reload"): "administrator",
    ("GET", "log"): "administrator",
}


def test_every_route_needs_a_token(idle):
    others = ("/", "/openapi.json", "/static/page.css", "/docs", "/nowhere", "/session")
    routes = [(method, f"/api/v1/{path}") for method, path in LEAST_ROLE]
    for method, path in routes + [("GET", path) for path in others]:
        for headers in {}, {"Authorization": "Bearer wrong"}:
            response = idle.client.request(method, path, headers=headers)
            assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer")


def test_each_role_reaches_only_its_routes(served):
    roles = ["visitor", "operator", "administrator"]
    for (method, path), least in LEAST_ROLE.items():
        for role in roles:
            response = served.client.request(
                method, f"/api/v1/{path}", headers=served.headers(role)
            )
            assert (response.status_code == 403) == (roles.index(role) < roles.index(least)), path
    assert served.get("config", "visitor", DeviceID="new").status_code == 403


def test_the_description_has_every_route_and_its_errors(idle):
    found = idle.client.get("/openapi.json", headers=idle.headers("visitor")).json()
    described = {(m.upper(), path) for path, methods in found["paths"].items() for m in methods}
    assert described == {(method, f"/api/v1/{path}") for method, path in LEAST_ROLE}
    upload = found["paths"][UPLOAD]["post"]
    assert {"401", "403", "409", "413", "422", "429", "503"} <= set(upload["responses"])
    schema = upload["requestBody"]["content"]["application/json"]["schema"]
    assert schema["required"] == ["UID", "Timestamp", "Frame", "EEGs"]
    assert "drives no device" in found["info"]["description"]
    assert idle.client.get("/docs", headers=idle.headers()).status_code == 404


def test_a_token_for_one_device_sees_no_other(served):
    served.tokens["own"] = served.service.tokens.add("own", Role.OPERATOR, ["bed 2"])
    served.upload(0, EEGs=[[0] * 500] * 3)
    assert served.get("config", "own", DeviceID="bed 2").json()["UID"] == 2
    assert served.get("config", "own", DeviceID="bed 1").status_code == 403
    assert {served.get(r, "own", UID=1).status_code for r in ("alert", "states", "signal")} == {404}
    assert served.post("data/upload", frame(1), "own").status_code == 404
    assert served.post("target", {"Target": "normal"}, "own").status_code == 403
    status = served.get("status", "own").json()
    assert ([user["UID"] for user in status["Users"]], status["Causes"]) == ([2], [])


def test_a_browser_signs_in_until_its_token_is_revoked(served):
    client = served.client
    assert 'name="Token"' in client.get("/").text
    assert client.post("/session", data={"Token": "wrong"}).status_code == 401
    response = client.post("/session", data={"Token": served.tokens["visitor"]})
    cookie = response.headers["set-cookie"]
    assert (response.status_code, response.headers["location"]) == (303, "/")
    assert {"httponly", "samesite=strict"} <= set(cookie.lower().split("; "))
    assert served.tokens["visitor"] not in cookie
    assert client.get("/api/v1/status").json()["Role"] == "visitor"
    for elsewhere in {"Origin": "http://127.0.0.1:9"}, {"Sec-Fetch-Site": "same-site"}:
        assert client.post("/api/v1/stimulation/stop", headers=elsewhere).status_code == 403
    assert client.delete("/session").status_code == 204
    assert client.get("/api/v1/status", headers={"Cookie": cookie}).status_code == 401
    assert client.get("/", params={"Token": served.tokens["visitor"]}).status_code == 303
    assert client.get("/api/v1/status").status_code == 200
    served.service.tokens.revoke("visitor")
    assert client.get("/api/v1/status").status_code == 401


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:80", 200), ("[::1]:8000", 200), ("lab.example", 400), ("127.0.0.1.example", 400)],
)
def test_plain_http_answers_only_under_a_loopback_name(idle, host, status):
    response = idle.client.get("/api/v1/status", headers=idle.headers() | {"Host": host})
    assert response.status_code == status


def test_no_token_reaches_the_log(idle):
    secret = idle.tokens["administrator"]
    idle.client.get(f"/{secret}", params={"Token": secret})
    idle.client.get("/api/v1/status", params={"Token": secret[:-1]})
    assert idle.get("config", DeviceID=secret).status_code == 422
    assert idle.get("alert", "administrator", UID=secret).status_code == 422
    log = idle.get("log", "administrator", Limit=10_000).text
    assert "(another path)" in log
    assert secret[4:-1] not in log


def body(**changes):
    return json.dumps(frame(0, 0.008) | changes).encode()


def with_sample(text):
    return body(EEGs=[[1, 2], [3, 4], [5, "?"]]).replace(b'"?"', text)


@pytest.mark.parametrize(
    ("content", "status", "cause"),
    [
        (b"", 422, "Invalid JSON"),
        (body()[:-9], 422, "Invalid JSON"),
        (b"[]", 422, "the body: Input should be an object"),
        (b'{"UID": "\xff"}', 422, "not UTF-8"),
        (body().decode().encode("utf-16"), 422, "not UTF-8"),
        (b"[" * 100_000, 422, "recursion limit"),
        (with_sample(b"NaN"), 422, "EEGs[2][1]"),
        (with_sample(b"-Infinity"), 422, "EEGs[2][1]"),
        (with_sample(b"1e999"), 422, "EEGs[2][1]"),
        (with_sample(b"1e39"), 422, "EEGs[2][1]"),
        (with_sample(b"9" * 400), 422, "EEGs[2][1]"),
        (with_sample(b"9" * 5000), 422, "out of range"),
        (with_sample(b"true"), 422, "EEGs[2][1]: Input should be a valid number"),
        (with_sample(b'"6"'), 422, "EEGs[2][1]"),
        (with_sample(b"null"), 422, "EEGs[2][1]"),
        (with_sample(b"[6]"), 422, "EEGs[2][1]"),
        (body(EEGs=[[1], [2], [3, 4]]), 422, "differ in length"),
        (body(EEGs=[[], [], []]), 422, "EEGs[0]"),
        (body(EEGs=[]), 422, "EEGs"),
        (body(EEGs=[[1], [2]]), 422, "2 rows for 3 channels (C3, C4, Cz)"),
        (body(EEGs=[[1]]), 422, "in Channels, or serve with --channels"),
        (body(rate=500), 422, "Rate must be spelt"),
        (body(CHANNELS=["Cz", "C4", "C3"]), 422, "Channels must be spelt"),
        (body(Timestamp=1_700_000_000_000_000), 422, "must be in ms"),
        (body(EEGs=[[1] * 15_001] * 3), 413, "more than 60 s"),
        (body(Frame=True), 422, "Frame"),
        (body(Frame=-1), 422, "Frame"),
        (body(Timestamp=1.5), 422, "Timestamp"),
        (body(Timestamp=2**63), 422, "Timestamp"),
        (body(UID="1"), 422, "UID"),
        (body(UID=10**30), 422, "UID"),
        (body(UID=7), 404, "UID 7 is unknown"),
        (body(Rate=0), 422, "Rate"),
        (body(Rate=10), 422, "Hz"),
        (body(Channels=["C3", "C3", "Cz"]), 422, "named twice"),
        (body(Channels=["C3", "C4", "Oz"]), 422, "Cz"),
        (body(Channels=["C3", "C4", "\ud800"]), 422, "Invalid JSON"),
        (b'{"UID": 1, "Frame": 0, "EEGs": [[1]]}', 422, "Timestamp: Field required"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_malformed_upload_is_refused_by_its_cause(idle, content, status, cause):
    response = idle.client.post(UPLOAD, content=content, headers=idle.headers())
    assert response.status_code == status
    assert cause in response.json()["detail"]
    assert (idle.count("signals"), idle.user()["Timestamp"], idle.user()["Live"]) == (
        0,
        None,
        False,
    )


@pytest.mark.parametrize(
    "query", [{}, {"UID": "x"}, {"UID": 2**70}, {"UID": 1, "StartTime": 2, "EndTime": 1}]
)
def test_a_malformed_query_is_refused(idle, query):
    assert idle.get("alert", **query).status_code == 422


def test_a_misspelt_key_of_a_query_is_refused(idle):
    assert "StartTime must be spelt" in idle.get("alert", UID=1, start_time=5).json()["detail"]
    assert idle.get("alert", UID=1, nonce=5).status_code == 200


def test_the_size_is_limited_after_authentication(idle):
    large = b" " * LIMIT + b"{}"
    for content in large, iter([large[:LIMIT], large[LIMIT:]]):  # the second is chunked
        assert idle.client.post(UPLOAD, content=content, headers=idle.headers()).status_code == 413
    assert idle.client.post(UPLOAD, content=large).status_code == 401
    in_body = b'{"Token": "%b"' % idle.tokens["operator"].encode() + large
    assert idle.client.post(UPLOAD, content=in_body).status_code == 413
    assert idle.client.post(UPLOAD, content=large[2:], headers=idle.headers()).status_code == 422


def test_uploads_are_limited_in_rate_but_the_stop_is_not(model_file, tmp_path):
    with serving(model_file, tmp_path, Options(uploads_per_second=0.5)) as served:
        responses = [served.upload(number, 0.1) for number in range(3)]
        assert [each.status_code for each in responses] == [200, 200, 429]
        assert responses[-1].headers["Retry-After"] == "2"
        assert served.post("stimulation/stop").status_code == 200
        served.clock.now += 2
        assert served.upload(2, 0.1).status_code == 200
        assert [each["status"] for each in served.logged("refusal")] == [429]
