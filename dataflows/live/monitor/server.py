"""The job's HTTP server: /metrics, /healthz, /readyz, /explain, /bands and the console."""

import ipaddress
import logging
import socket
import threading
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from flask import Flask, Response, request
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from waitress.server import create_server
from werkzeug.exceptions import HTTPException
from werkzeug.middleware.dispatcher import DispatcherMiddleware

from ....errors import HurstwatchError
from ....operators.shards.explain import explain
from ...address import DEFAULT_HOST, DEFAULT_PORT
from ...console.access import Access
from ...console.app import add_console, as_json
from ...console.bands import BandCollector
from ...settings import Settings
from ..job import Job
from .metrics import JobCollector

TEXT = "text/plain; charset=utf-8"
EXPOSITION = "text/plain; version=0.0.4; charset=utf-8"
LIMITS: dict[str, Any] = {
    "threads": 8,
    "connection_limit": 200,
    "channel_timeout": 30,  # seconds
    "max_request_header_size": 64_000,  # bytes
    "max_request_body_size": 128_000,
}

log = logging.getLogger("hurstwatch")


def serve(settings: Settings, current_job: Callable[[], Job]) -> str | None:
    """Answer on threads, for as long as the process lives. Returns the console's address, for links to it."""
    if settings.listen == "off":
        return None
    listener = _bind(settings)
    host, port = listener.getsockname()[:2]
    bound = ipaddress.ip_address(host)
    access = Access(settings.console, settings.state_dir, on_loopback=bound.is_loopback)
    app = make_app(access, current_job, settings.console.url)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    server: Any = create_server(app, sockets=[listener], ident="hurstwatch", asyncore_use_poll=True, **LIMITS)
    threading.Thread(target=server.run, name="http", daemon=True).start()
    log.info("metrics and health on http://%s:%d", host, port)
    url = settings.console.url or f"http://{socket.gethostname() if bound.is_unspecified else host}:{port}"
    if settings.process_id == 0:
        token = f"; its token is in {access.token_file}" if access.token_file else ""
        log.info("the console is on %s/%s", url, token)
    return url


def make_app(access: Access, current_job: Callable[[], Job], url: str | None) -> Flask:
    app = Flask(__name__, static_folder=None)
    registry = CollectorRegistry()
    registry.register(JobCollector(current_job))
    ProcessCollector(registry=registry)

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(generate_latest(registry), content_type=EXPOSITION)

    @app.get("/<any(healthz, readyz):check>")
    def health(check: str) -> Response:
        problem = current_job().unhealthy() if check == "healthz" else current_job().unready()
        return Response(f"{problem or 'ok'}\n", 503 if problem else 200, content_type=TEXT)

    @app.get("/explain")
    def explained() -> Response:
        access.check_reading()
        if not (pattern := request.args.get("series")):
            return Response("try /explain?series=NAME\n", 404, content_type=TEXT)
        return as_json(explain(current_job().engine, pattern))

    @app.get("/bands")
    def bands() -> Response:
        access.check_reading()
        job = current_job()
        collector: Any = BandCollector(job.engine, job.settings.console)
        return Response(job.console.memo.get("bands", lambda: generate_latest(collector)), content_type=EXPOSITION)

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> Response:
        ways = "try /, /metrics, /healthz, /readyz, /bands or /explain?series=NAME"
        return Response(f"{ways if error.code == 404 else error.description}\n", error.code, content_type=TEXT)

    @app.after_request
    def keep_type(response: Response) -> Response:
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response

    add_console(app, access, lambda: current_job().console)
    if prefix := urlsplit(url or "").path:  # a proxy may or may not take it off
        app.wsgi_app = DispatcherMiddleware(app.wsgi_app, {prefix: app.wsgi_app})
    return app


def _bind(settings: Settings) -> socket.socket:
    if settings.listen is None:
        port = DEFAULT_PORT + settings.process_id
        try:
            return socket.create_server((DEFAULT_HOST, port))
        except OSError:
            log.warning("port %d is taken, so metrics are on a free one: choose it with --listen", port)
            return socket.create_server((DEFAULT_HOST, 0))
    host, _, port = settings.listen.rpartition(":")
    try:
        return socket.create_server((host or DEFAULT_HOST, int(port)))
    except (OSError, ValueError, OverflowError) as error:
        raise HurstwatchError(f"cannot listen on {settings.listen!r} (expected HOST:PORT or off): {error}") from None
