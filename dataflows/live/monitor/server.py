"""The HTTP endpoints: /metrics, /healthz, /readyz and /explain."""

import logging
import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qs, urlsplit

import orjson
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from ....errors import HurstwatchError
from ....operators.shards.explain import explain
from ...address import DEFAULT_HOST, DEFAULT_PORT
from ...settings import Settings
from ..job import Job
from .metrics import JobCollector

TEXT = "text/plain; charset=utf-8"

log = logging.getLogger("hurstwatch")


def serve(settings: Settings, current_job: Callable[[], Job]) -> None:
    """Answer on a thread, for as long as the process lives."""
    if settings.listen == "off":
        return
    registry = CollectorRegistry()
    registry.register(JobCollector(current_job))
    ProcessCollector(registry=registry)

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            url = urlsplit(self.path)
            if url.path == "/metrics":
                self._reply(200, "text/plain; version=0.0.4; charset=utf-8", generate_latest(registry))
            elif check := {"/healthz": Job.unhealthy, "/readyz": Job.unready}.get(url.path):
                problem = check(current_job())
                self._reply(503 if problem else 200, TEXT, f"{problem or 'ok'}\n".encode())
            elif url.path == "/explain" and (series := parse_qs(url.query).get("series")):
                found = explain(current_job().engine, series[0])
                self._reply(200, "application/json", orjson.dumps(found, option=orjson.OPT_SERIALIZE_NUMPY))
            else:
                self._reply(404, TEXT, b"try /metrics, /healthz, /readyz or /explain?series=NAME\n")

        def _reply(self, status: int, content_type: str, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.send_header("X-Content-Type-Options", "nosniff")
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            pass

    server = _bind(settings, Handler)
    threading.Thread(target=server.serve_forever, name="monitor", daemon=True).start()
    log.info("metrics and health on http://%s:%d", *server.server_address[:2])


def _bind(settings: Settings, handler: type[BaseHTTPRequestHandler]) -> ThreadingHTTPServer:
    if settings.listen is None:
        port = DEFAULT_PORT + settings.process_id
        try:
            return ThreadingHTTPServer((DEFAULT_HOST, port), handler)
        except OSError:
            log.warning("port %d is taken, so metrics are on a free one: choose it with --listen", port)
            return ThreadingHTTPServer((DEFAULT_HOST, 0), handler)
    host, _, port = settings.listen.rpartition(":")
    try:
        return ThreadingHTTPServer((host or DEFAULT_HOST, int(port)), handler)
    except (OSError, ValueError, OverflowError) as error:
        raise HurstwatchError(f"cannot listen on {settings.listen!r} (expected HOST:PORT or off): {error}") from None
