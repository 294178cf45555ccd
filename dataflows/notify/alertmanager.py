"""Posting alerts to one Alertmanager."""

import base64
from contextlib import closing
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any
from urllib.parse import unquote, urlsplit

import orjson

from ...errors import HurstwatchError

API_PATH = "/api/v2/alerts"
TIMEOUT_SECONDS = 10


class NotDelivered(Exception):
    """Alertmanager did not take the alerts."""


class InvalidAlert(Exception):
    """Alertmanager took all the alerts but those that it calls invalid, which may be all."""


class UnreadablePost(Exception):
    """Alertmanager took none of the alerts, because a field of one, such as its link, is not in the right form."""


class Alertmanager:
    """Not on urllib, which follows a redirect with a GET and so reports success for alerts that it has dropped."""

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or not url.isascii() or " " in url:
                raise ValueError
            self._host, self._port = parts.hostname, parts.port or (443 if parts.scheme == "https" else 80)
        except ValueError:
            shown = url.rpartition("@")[2]
            raise HurstwatchError(f"Alertmanager address {shown!r} is not a URL like http://HOST:9093") from None
        prefix = parts.path.rstrip("/").removesuffix(API_PATH)
        self.name = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{prefix}"  # Without the password.
        self._path = prefix + API_PATH
        self._kind = HTTPSConnection if parts.scheme == "https" else HTTPConnection
        self._headers = {"Content-Type": "application/json"}
        if parts.username:
            login = unquote(f"{parts.username}:{parts.password or ''}")
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"

    def post(self, alerts: list[dict[str, Any]]) -> None:
        try:
            with closing(self._kind(self._host, self._port, timeout=TIMEOUT_SECONDS)) as connection:
                connection.request("POST", self._path, orjson.dumps(alerts), self._headers)
                response = connection.getresponse()
                answer = " ".join(response.read(300).decode(errors="replace").split())
        except (OSError, HTTPException) as error:
            raise NotDelivered(" ".join(str(error).split()) or type(error).__name__) from None
        # Alertmanager gives its reason as JSON. A 400 in other words is from a proxy, or from a TLS port.
        if response.status == 400 and response.headers.get_content_type() == "application/json":
            raise InvalidAlert(answer)
        if response.status == 422:
            raise UnreadablePost(answer)
        if not 200 <= response.status < 300:
            raise NotDelivered(f"HTTP {response.status} {answer}".strip())
