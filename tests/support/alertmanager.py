"""The real Alertmanager on loopback, with clustering off."""

import json
import shutil
import subprocess
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

from .broker import free_port
from .waiting import unavailable, wait_for

SILENT_CONFIG = "route: {receiver: nobody}\nreceivers: [{name: nobody}]\n"


def tool(*names: str) -> str:
    """The first of these commands that is installed."""
    return next(filter(None, map(shutil.which, names)), None) or unavailable(f"`{names[0]}` is not installed")


def get_json(address: str, path: str, headers=None):
    """None while the server is not up."""
    try:
        with closing(HTTPConnection(address, timeout=30)) as connection:
            connection.request("GET", path, headers=headers or {})
            response = connection.getresponse()
            return json.load(response) if response.status == 200 else None
    except ConnectionError:
        return None


class Alertmanager:
    """It keeps its address across `kill` and `start`, and forgets its alerts."""

    def __init__(self, folder: Path, config=SILENT_CONFIG, flags=(), headers=None):
        self.address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{self.address}"
        folder = folder / f"alertmanager-{self.address[10:]}"
        folder.mkdir()
        (folder / "config.yml").write_text(config)
        self._log, self._headers = folder / "log", headers
        self._command = [
            tool("prometheus-alertmanager", "alertmanager"),
            f"--config.file={folder / 'config.yml'}",
            f"--storage.path={folder}",
            f"--web.listen-address={self.address}",
            "--cluster.listen-address=",
            *flags,
        ]

    def start(self):
        with self._log.open("a") as log:
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log)
        wait_for(lambda: self._process.poll() is not None or self._get("/api/v2/status"), "Alertmanager to start")
        assert self._process.poll() is None, self._log.read_text()
        return self

    def kill(self):
        self._process.kill()
        self._process.wait()

    def alerts(self) -> list[dict]:
        """The alerts that are firing."""
        alerts = self._get("/api/v2/alerts")
        assert alerts is not None, self._log.read_text()
        return alerts

    def silence(self, **labels):
        matchers = [{"name": name, "value": value, "isRegex": False} for name, value in labels.items()]
        span = {"startsAt": "2000-01-01T00:00:00Z", "endsAt": "2100-01-01T00:00:00Z"}
        body = json.dumps({"matchers": matchers, "createdBy": "test", "comment": "test"} | span)
        with closing(HTTPConnection(self.address, timeout=30)) as connection:
            connection.request("POST", "/api/v2/silences", body, {"Content-Type": "application/json"})
            assert connection.getresponse().status == 200

    def firing(self) -> list[str]:
        return sorted(alert["labels"]["series"] for alert in self.alerts())

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def _get(self, path):
        return get_json(self.address, path, self._headers)
