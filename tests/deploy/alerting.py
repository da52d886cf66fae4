"""A real Alertmanager with the shipped configuration, and a webhook on loopback."""

import json
import threading
import time
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

from deploy.local.processes import LOOPBACK, Process, free_ports
from deploy.local.stack import alertmanager_command
from tests.deploy.tools import found


@contextmanager
def alertmanager(folder):
    """Yields its `port`, and in `received` each notification with the time of its arrival."""
    received = []

    class Webhook(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            received.append((time.monotonic(), json.loads(body)))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ExitStack() as running:
        hook = running.enter_context(HTTPServer((LOOPBACK, 0), Webhook))
        threading.Thread(target=hook.serve_forever, daemon=True).start()
        running.callback(hook.shutdown)
        (port,) = free_ports(1)
        command = found(alertmanager_command, folder, port, f"http://{LOOPBACK}:{hook.server_port}")
        server = Process("Alertmanager", command, folder / "alertmanager.log")
        running.callback(server.kill)
        server.wait_until(lambda: "Listening on" in server.output())
        yield SimpleNamespace(port=port, received=received)
