"""Listening for browsers."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from flask import Flask
from waitress import wasyncore
from waitress.server import create_server

from ...limits import InputError
from .guard import LARGEST_REQUEST

THREADS = 32  # each visible page holds one while it waits for a change, and Stop must find one free


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error}. "
            "If a station is running already, use its page. Else give another --port or --host."
        ) from None


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = socket.gethostname() if host in ("0.0.0.0", "::") else host
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


@contextmanager
def serving(app: Flask, listener: socket.socket) -> Iterator[None]:
    """Serve in the background, which leaves the main thread free for signals."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns of a queue of one
    channels: dict[int, Any] = {}
    server: Any = create_server(
        app,
        map=channels,
        sockets=[listener],
        threads=THREADS,
        max_request_body_size=LARGEST_REQUEST,
        max_request_header_size=LARGEST_REQUEST,
        ident="tripbench",
    )
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.task_dispatcher.shutdown()
        server.trigger.pull_trigger(lambda: wasyncore.close_all(channels))
        thread.join(5)
