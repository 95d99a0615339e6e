"""Run the application on uvicorn."""

import signal
import socket
import ssl
import threading

import uvicorn

from bcidata.model.service.app import create_app
from bcidata.model.service.core import Service
from bcidata.model.service.limits import limit


def create_server(service: Service, tls: ssl.SSLContext | None) -> uvicorn.Server:
    config = uvicorn.Config(
        create_app(service),
        access_log=False,  # it would print the tokens of queries
        log_config=None,
        log_level="warning",
        proxy_headers=False,  # or a header could claim TLS
        server_header=False,
        lifespan="off",
        http="h11",  # which limits the size of the headers
        ws="none",
        timeout_keep_alive=round(2 * limit("frame-seconds")),  # to outlast the longest frame
        timeout_graceful_shutdown=5,
    )
    config.load()
    config.ssl = tls
    return uvicorn.Server(config)


def run(server: uvicorn.Server, listener: socket.socket) -> None:
    """Return after Ctrl+C or SIGTERM, so that the service can close its store."""
    if threading.current_thread() is not threading.main_thread():
        server.run([listener])
        return
    # uvicorn sends the signal again when it has stopped, to the handler that it found.
    before = {s: signal.signal(s, server.handle_exit) for s in (signal.SIGINT, signal.SIGTERM)}
    try:
        server.run([listener])
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
