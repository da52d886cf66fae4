"""HTTP for the daemons and `demo`: metrics, health and the live page."""

import gzip
import logging
import socket
import socketserver
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qs

from prometheus_client import CollectorRegistry
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from monitor.errors import BrakewatchError
from monitor.outputs.live.answers import Answers
from monitor.outputs.metrics.exposition import render
from monitor.settings import split_address

if TYPE_CHECKING:
    from monitor.outputs.live.view import LiveView

log = logging.getLogger(__name__)

_SCRIPTS = ("live", "incidents", "player", "alarms", "draw", "plan", "layout", "conditions", "dom")
_ASSETS = {
    "/": ("index.html", "text/html"),
    "/live.css": ("live.css", "text/css"),
    **{f"/{name}.js": (f"{name}.js", "text/javascript") for name in _SCRIPTS},
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:",
    "X-Content-Type-Options": "nosniff",
}
_TEXT = "text/plain; charset=utf-8"


@dataclass(frozen=True)
class Health:
    alive: bool
    ready: bool
    detail: str


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 128

    def __init__(
        self,
        listen: str,
        registry: CollectorRegistry,
        live: "LiveView | None",
        health: Callable[[], Health],
    ) -> None:
        host, port = split_address(listen)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.registry, self.health = registry, health
        self.answers = Answers(live, health) if live else None
        super().__init__((host, port), _Handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # viewers come and go
            log.exception("an HTTP request failed")


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    protocol_version = "HTTP/1.1"
    timeout = 30
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        road = next(iter(parse_qs(query).get("road", ())), None)
        incident = next(iter(parse_qs(query).get("id", ())), "")
        if path == "/metrics":
            registry, names = self.server.registry, parse_qs(query).get("name[]")
            body = render(registry, names)
            headers = {}
            if "gzip" in self.headers.get("Accept-Encoding", ""):
                body, headers = gzip.compress(body, 1), {"Content-Encoding": "gzip"}
            self._send(200, CONTENT_TYPE_PLAIN_0_0_4, body, headers)
        elif path in ("/healthz", "/readyz"):
            health = self.server.health()
            good = health.alive if path == "/healthz" else health.ready
            self._send(200 if good else 503, _TEXT, f"{health.detail}\n".encode())
        elif not self.server.answers:
            self._send(404, _TEXT, b"try /metrics, /healthz or /readyz\n")
        elif path == "/site.json":
            self._send(200, "application/json", self.server.answers.site(road))
        elif path == "/live.json":
            body, wait = self.server.answers.live(road)
            self._send(200, "application/json", body, {"Poll-After-Ms": f"{wait * 1000:.0f}"})
        elif path == "/clip.json":
            self._send_clip(self.server.answers.clip(incident), "application/json")
        elif path == "/clip.parquet":
            trace = self.server.answers.clip_trace(incident)
            self._send_clip(trace, "application/vnd.apache.parquet")
        elif path in _ASSETS:
            name, kind = _ASSETS[path]
            asset = files("monitor.outputs.live") / "page" / name
            self._send(200, f"{kind}; charset=utf-8", asset.read_bytes())
        else:
            self._send(404, _TEXT, b"try /, /metrics, /healthz or /readyz\n")

    do_HEAD = do_GET

    def _send_clip(self, body: bytes | None, kind: str) -> None:
        if body is None:
            self._send(404, _TEXT, b"no clip is kept for an incident with that id\n")
        else:
            self._send(200, kind, body)

    def _send(
        self, status: int, kind: str, body: bytes, more: dict[str, str] | None = None
    ) -> None:
        self.send_response(status)
        described = {"Content-Type": kind, "Content-Length": str(len(body))}
        for name, value in (_HEADERS | described | (more or {})).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes and polls would drown the log."""


@contextmanager
def serve(
    listen: str, registry: CollectorRegistry, live: "LiveView | None", health: Callable[[], Health]
) -> Iterator[str]:
    """Yields the URL. With no `live`, there are only metrics and health."""
    try:
        server = _Server(listen, registry, live, health)
    except OSError as error:
        raise BrakewatchError(
            f"cannot listen on {listen}: {error.strerror}; choose another with --listen"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, name="http", daemon=True).start()
        host, port = str(server.server_address[0]), server.server_address[1]
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{port}/"
        finally:
            server.shutdown()
