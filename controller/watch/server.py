"""Serves a fixed set of resources over HTTP, to pages of its own address alone."""

import hashlib
import ipaddress
import socket
import socketserver
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import NamedTuple, Self

from configs.address import parse_host
from configs.errors import InputError
from controller.watch.listener import PAGE_PATIENCE_S

_HEADERS = {
    # plotly.js sets styles in line. No script but ours runs, and nothing is sent elsewhere.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


class Resource(NamedTuple):
    """What one path gives."""

    content_type: str
    body: bytes
    etag: str

    @classmethod
    def of(cls, media_type: str, body: bytes) -> Self:
        """Return a resource of UTF-8 text."""
        return cls(f"{media_type}; charset=utf-8", body, f'"{hashlib.sha256(body).hexdigest()}"')


class Server(socketserver.ThreadingTCPServer):
    """Answers from `resources`, which its owner may update. No path ever names a file.

    `name` is what users call this machine. Its addresses, and `localhost`, serve too.
    """

    daemon_threads = True

    def __init__(
        self, listener: socket.socket, name: str, resources: Mapping[str, Resource]
    ) -> None:
        super().__init__(listener.getsockname(), _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket, self.name, self.resources = listener, name.lower(), resources
        self._last_sent: dict[str, tuple[Resource, float]] = {}
        self._noting = threading.Lock()

    def note_sent(self, page: str, resource: Resource) -> None:
        """Remember what a page was last given. One that is still loading has the name ""."""
        with self._noting:
            pages = self._open_pages()
            if page not in pages:
                pages.pop("", None)
            self._last_sent = pages | {page: (resource, time.monotonic())}

    def all_pages_have(self, resource: Resource) -> bool:
        """Return whether this is the last thing that each open page was given."""
        return all(sent is resource for sent, _ in self._open_pages().values())

    def _open_pages(self) -> dict[str, tuple[Resource, float]]:
        since_s = time.monotonic() - PAGE_PATIENCE_S
        return {page: last for page, last in self._last_sent.items() if last[1] > since_s}


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    timeout = 30
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        path, _, page = self.path.partition("?")
        if not self._is_from_own_page():
            self.send_error(HTTPStatus.FORBIDDEN, explain="The Host or Origin is not this server")
        elif resource := self.server.resources.get(path):
            self._send(resource)
            self.server.note_sent(page, resource)
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    do_HEAD = do_GET

    def handle(self) -> None:
        with suppress(ConnectionError):  # A browser hangs up whenever it likes.
            super().handle()

    def end_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        super().end_headers()

    def log_message(self, format: str, *args: object) -> None:
        """Five requests a second would bury all else in the terminal."""

    def _send(self, resource: Resource) -> None:
        is_known = self.headers["If-None-Match"] == resource.etag
        self.send_response(HTTPStatus.NOT_MODIFIED if is_known else HTTPStatus.OK)
        self.send_header("ETag", resource.etag)
        self.send_header("Content-Type", resource.content_type)
        self.send_header("Content-Length", str(len(resource.body)))
        self.end_headers()
        if self.command == "GET" and not is_known:
            self.wfile.write(resource.body)

    def _is_from_own_page(self) -> bool:
        """A foreign site can point its own name at this address, so the name must be ours.

        The port may be any, as a tunnel has one of its own.
        """
        hosts = self.headers.get_all("Host", [])
        if len(hosts) != 1 or {*self.headers.get_all("Origin", [])} - {f"http://{hosts[0]}"}:
            return False
        try:
            name = parse_host(hosts[0], "Host").host.lower()
            return name in ("localhost", self.server.name) or self._is_own_address(name)
        except (InputError, ValueError):
            return False

    def _is_own_address(self, text: str) -> bool:
        asked = ipaddress.ip_address(text)
        reached = ipaddress.ip_address(self.connection.getsockname()[0])
        return asked.is_loopback or asked in (reached, getattr(reached, "ipv4_mapped", None))
