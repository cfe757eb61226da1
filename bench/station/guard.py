"""Who may use the page. It switches real outputs, so no other site or computer gets to by chance."""

import re
import socket
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address
from secrets import compare_digest

from flask import Flask, abort, redirect, request
from werkzeug import Response

from ...limits import InputError

LARGEST_REQUEST = 16 * 1024  # bytes, of the headers and of the body
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Guard:
    host: str = "127.0.0.1"  # where the server listens
    token: str | None = None

    def __post_init__(self) -> None:
        if self.token is None and not _is_loopback(self.host):
            raise InputError(
                f"--host {self.host} would let other computers switch this bench's outputs. "
                "Give a secret with --token or TRIPBENCH_TOKEN, or leave --host out."
            )
        if self.token is not None and not re.fullmatch(r"[\w-]{16,200}", self.token, re.ASCII):
            raise InputError("--token takes 16 to 200 letters, digits, - and _. Choose them at random.")

    def protect(self, app: Flask) -> None:
        app.config["MAX_CONTENT_LENGTH"] = LARGEST_REQUEST
        app.before_request(self._check)
        app.after_request(_harden)

    def _check(self) -> Response | None:
        host = request.headers.get("Host", "").lower()
        named = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::(\d+))?", host)
        if not named or not self._is_ours(named[1] or named[2]):
            abort(403, "This station does not go by that name. Use the address that it printed.")
        if request.origin not in (None, f"http://{host}"):
            abort(403, "This station takes requests only from its own page.")
        if self.token is None:
            return None
        cookie = f"tripbench-{named[3] or 80}"  # browsers share cookies between a computer's ports
        given = request.args.get("token", request.cookies.get(cookie, ""))
        if not compare_digest(given.encode(errors="replace"), self.token.encode()):
            abort(403, "This station needs its token. Add ?token= and the token to the address.")
        if "token" not in request.args:
            return None
        response = redirect("/")  # which takes the token out of the address bar
        response.set_cookie(cookie, self.token, httponly=True, samesite="Lax")
        return response

    def _is_ours(self, name: str) -> bool:
        """Any other name could be a foreign site's, pointed at this computer."""
        if _is_loopback(name) or name == self.host.lower():
            return True
        computer = socket.gethostname().lower()
        own = name in (computer, f"{computer}.local") or _address(name) is not None
        return own and not _is_loopback(self.host)


def _harden(response: Response) -> Response:
    response.headers.update(HEADERS)
    return response


def _is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def _address(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None
