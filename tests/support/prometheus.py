"""A real Prometheus or VictoriaMetrics on loopback that holds given samples, and a stand-in that misbehaves."""

import json
import subprocess
import threading
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from hurstwatch.operators.data.series_key import series_key

from .alertmanager import get_json, tool
from .broker import free_port
from .waiting import wait_for


@contextmanager
def prometheus(folder, samples, prefix="", flags=()):
    """Yields its URL. The samples are in time order within each series."""
    lines = (f"{series_key(name, labels)} {value} {time}\n" for name, time, value, labels in samples)
    (folder / "samples.txt").write_text("".join(lines) + "# EOF\n")
    (folder / "prometheus.yml").write_text("{}")
    backfill = "tsdb create-blocks-from openmetrics --max-block-duration=2000h samples.txt data"
    subprocess.run([tool("promtool"), *backfill.split()], cwd=folder, check=True, capture_output=True)
    address = f"127.0.0.1:{free_port()}"
    command = [tool("prometheus"), "--config.file=prometheus.yml", "--storage.tsdb.path=data", *flags]
    command += [
        "--storage.tsdb.retention.time=100y",
        f"--web.listen-address={address}",
        f"--web.route-prefix={prefix or '/'}",
    ]
    with (folder / "log").open("w") as log, subprocess.Popen(command, cwd=folder, stderr=log) as process:
        try:
            wait_for(lambda: process.poll() or get_json(address, f"{prefix}/api/v1/query?query=1"), "Prometheus")
            assert process.poll() is None, (folder / "log").read_text()
            yield f"http://{address}{prefix}"
        finally:
            process.kill()


@contextmanager
def victoria_metrics(folder, samples):
    """Likewise."""
    address = f"127.0.0.1:{free_port()}"
    command = [tool("victoria-metrics"), f"-httpListenAddr={address}", "-storageDataPath=data", "-retentionPeriod=100y"]
    lines = (f"{series_key(name, labels)} {value} {round(1000 * time)}\n" for name, time, value, labels in samples)

    def ask(path, body=None):
        with closing(HTTPConnection(address, timeout=60)) as connection:
            connection.request("POST" if body else "GET", path, body)
            assert connection.getresponse().status < 300

    def stored():
        ask("/internal/force_flush")
        return get_json(address, "/api/v1/series/count")["data"][0] >= count

    count = len({series_key(name, labels) for name, _, _, labels in samples})
    with (folder / "log").open("w") as log, subprocess.Popen(command, cwd=folder, stderr=log) as process:
        try:
            wait_for(lambda: process.poll() or get_json(address, "/api/v1/query?query=1"), "VictoriaMetrics")
            assert process.poll() is None, (folder / "log").read_text()
            ask("/api/v1/import/prometheus", "".join(lines))
            wait_for(stored, "the samples to be stored")
            yield f"http://{address}"
        finally:
            process.kill()


def matrix(request, names=("up",), **more):
    """A good answer, in which each value is its time."""
    times = range(int(request["start"]), int(request["end"]) + 1, int(request["step"]))
    result = [{"metric": {"__name__": name}, "values": [[time, str(time)] for time in times]} for name in names]
    return 200, {"status": "success", "data": {"resultType": "matrix", "result": result}, **more}


@contextmanager
def stand_in(answer=matrix, tls=None):
    """Yields its URL and the requests so far: their fields, with `path` and `headers`.

    `answer(request)` returns a status, a body and perhaps headers, or None to hang up.
    """
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode() or url.query
            requests.append(dict(parse_qsl(form)) | {"path": url.path, "headers": self.headers})
            if reply := answer(requests[-1]):
                status, body, headers = (*reply, {})[:3]
                body = body if isinstance(body, bytes) else json.dumps(body).encode()
                self.send_response(status)
                for name, value in ({"Content-Length": len(body)} | headers).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None  # a client that gives up
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()
