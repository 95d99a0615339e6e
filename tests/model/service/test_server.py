"""The service on a real socket and as a real process, and its commands."""

import socket
import ssl
import subprocess
import sys
import threading
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

import edfio
import httpx
import numpy as np
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from bcidata.cli import main
from bcidata.errors import UsageError
from bcidata.model.service import server
from bcidata.model.service.listener import listen, tls_context, url
from bcidata.model.service.playback import Playback
from tests.model.service.serving import UPLOAD, frame, samples, serving


@pytest.fixture
def certificate(tmp_path):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=test")
    days = now - timedelta(1), now + timedelta(1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, *days)
    names = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    pem, files = serialization.Encoding.PEM, (tmp_path / "cert.pem", tmp_path / "key.pem")
    signed = builder.add_extension(names, critical=False).sign(key, hashes.SHA256())
    files[0].write_bytes(signed.public_bytes(pem))
    form = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    files[1].write_bytes(key.private_bytes(pem, *form))
    return files


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example"])
def test_another_address_needs_tls(host):
    with pytest.raises(UsageError, match="needs TLS"):
        tls_context(host, None, None)


def test_a_wrong_certificate_is_named(certificate):
    with pytest.raises(UsageError, match="both --cert and --key"):
        tls_context("127.0.0.1", certificate[0], None)
    with pytest.raises(UsageError, match="in PEM form"):
        tls_context("127.0.0.1", *certificate[::-1])


def test_tls_uses_aes_256(idle, certificate):
    def client(version):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(certificate[0])
        context.maximum_version = version
        return context

    def cipher(context):
        with (
            socket.create_connection(address, 30) as plain,
            context.wrap_socket(plain, server_hostname=address[0]) as secure,
        ):
            return secure.cipher()[0]

    web = server.create_server(idle.service, tls_context("127.0.0.1", *certificate))
    with listen("127.0.0.1", 0) as listener:
        address, base = listener.getsockname(), url(listener, tls=True)
        with pytest.raises(UsageError, match="cannot listen"):
            listen(*address)
        thread = threading.Thread(target=server.run, args=(web, listener))
        thread.start()
        try:
            new, old = client(ssl.TLSVersion.TLSv1_3), client(ssl.TLSVersion.TLSv1_2)
            assert cipher(new) == "TLS_AES_256_GCM_SHA384"
            assert cipher(old) == "ECDHE-ECDSA-AES256-GCM-SHA384"
            old.set_ciphers("ECDHE-ECDSA-AES128-GCM-SHA256")
            with pytest.raises((ssl.SSLError, ConnectionError)):
                cipher(old)
            with httpx.Client(verify=new, trust_env=False, timeout=30) as browser:
                response = browser.post(f"{base}/session", data={"Token": idle.tokens["visitor"]})
            assert "Secure" in response.headers["set-cookie"]
        finally:
            web.should_exit = True
            thread.join()


def test_what_was_acknowledged_survives_a_kill(model_file, tmp_path, capsys):
    store = tmp_path / "store"
    command = sys.executable, "-m", "bcidata", "model", "serve", model_file, "--port=0"
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
    root = Path(__file__).parents[3]
    with subprocess.Popen([*command, f"--store={store}"], cwd=root, **output) as process:
        try:
            base = next(line for line in process.stdout if "Listening" in line).split()[-1]
            first = {"Token": (store / "administrator.token").read_text("ascii").strip()}
            assert (
                main(["model", "token", "add", "bed", "--role=operator", f"--store={store}"]) == 0
            )
            added = {"Token": capsys.readouterr().out.strip()}
            with httpx.Client(base_url=base, trust_env=False, timeout=60, verify=False) as client:
                client.get("/api/v1/config", params=added | {"DeviceID": "bed 1"})
                for number in range(2):
                    sent = frame(number, state="seizure") | added
                    assert client.post(UPLOAD, json=sent).status_code == 200
                assert main(["model", "token", "revoke", "bed", f"--store={store}"]) == 0
                assert client.post(UPLOAD, json=sent).status_code == 401
                alerts = client.get("/api/v1/alert", params=first | {"UID": 1}).json()
                while not client.post("/api/v1/stimulation/stop", params=first).json()["Stored"]:
                    pass
        finally:
            process.kill()
        assert first["Token"] not in process.stdout.read()
    assert base.startswith("http://127.0.0.1:")
    with serving(model_file, store) as served:
        assert alerts["AlertList"]
        assert served.get("alert", UID=1).json() == alerts
        assert served.user()["Stimulation"]["Status"] == "stopped"
        assert served.user()["Causes"] == ["the stream is silent"]
        assert served.upload(1, state="seizure").status_code == 200
        assert served.count("signals") == 2
    assert main(["model", "log", "verify", f"--store={store}"]) == 0


def test_the_commands_of_a_store(tmp_path, monkeypatch, capsys):
    def run(*arguments, code=0):
        assert main(["model", *arguments]) == code
        return "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    assert "is no store" in run("log", "verify", code=2)
    secret = run("token", "add", "ann", "--role=visitor", "--device=bed 1").strip()
    assert "no token has that name" in run("token", "revoke", "bob", code=2)
    assert "ann\tvisitor\tbed 1\t" in run("token", "list")
    assert "(command line)\tadd-token" in (shown := run("log", "show"))
    assert secret not in shown
    run("log", "backup", "copy")
    head = run("log", "verify").split()[-1]
    assert "intact" in run("log", "verify", "--store=copy")
    assert "not the one expected" in run("log", "verify", "--store=copy", "--expect", head, code=1)
    assert "no users" in run("log", "stimulation", "-o", "log.tsv", code=2)


def test_a_recording_is_replayed_in_microvolts(served, tmp_path):
    def recording(*names):
        rows = zip(samples("seizure")[:, :1000] / 1000, names, strict=False)
        signals = [edfio.EdfSignal(r, 250, label=name, physical_dimension="mV") for r, name in rows]
        edfio.Edf(signals).write(path := tmp_path / f"{len(names)}.edf")
        return path

    with pytest.raises(UsageError, match="Cz"):
        Playback(served.service, recording("C3", "C4"))
    Playback(served.service, recording("C3", "C4", "Cz"), speed=1000).replay()
    shown = served.get("signal", UID=2).json()["EEGs"]
    np.testing.assert_allclose(shown, samples("seizure")[:, :1000], atol=0.05)
    assert served.get("alert", UID=2).json()["AlertList"]
    replay = served.get("status").json()["Users"][1]
    assert (replay["DeviceID"], replay["Live"], replay["Degraded"]) == ("replay", False, False)
