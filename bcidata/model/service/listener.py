"""Where the service listens: the loopback address, or any address with TLS."""

import os
import socket
import ssl
from ipaddress import ip_address
from pathlib import Path

from bcidata.errors import UsageError

# For TLS 1.2. Python cannot choose among the suites of 1.3, where OpenSSL prefers AES-256.
_CIPHERS = "ECDHE-ECDSA-AES256-GCM-SHA384:ECDHE-RSA-AES256-GCM-SHA384"


def is_loopback(host: str) -> bool:
    """No name but localhost counts, since a name may come to mean another address."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def tls_context(host: str, cert: Path | None, key: Path | None) -> ssl.SSLContext | None:
    """None for plain HTTP, which only the loopback address may speak."""
    if cert is None and key is None:
        if is_loopback(host):
            return None
        raise UsageError(f"{host!r} is not the loopback address, so it needs TLS: --cert and --key")
    if cert is None or key is None:
        raise UsageError("TLS needs both --cert and --key")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(_CIPHERS)
    try:
        context.load_cert_chain(cert, key, password="")  # never a prompt
    except OSError as error:
        raise UsageError(
            f"{cert} and {key} must be a certificate and its key without a password, in PEM form:"
            f" {error.strerror}"
        ) from error
    return context


def listen(host: str, port: int) -> socket.socket:
    address = "127.0.0.1" if host.lower() == "localhost" else host
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        listener = socket.create_server((address, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise UsageError(f"cannot listen on {host}, port {port}: {cause}") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer waits 40 ms
    return listener


def url(listener: socket.socket, tls: bool) -> str:
    host, port = listener.getsockname()[:2]
    return f"http{'s' * tls}://{f'[{host}]' if ':' in host else host}:{port}"
