"""How a command reaches a running job, and finds its token."""

import functools
import json
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlencode, urlsplit

import click

from ...errors import HurstwatchError
from ..address import DEFAULT_HOST, DEFAULT_PORT, TOKEN_FILE
from . import options

TIMEOUT = 60.0
TOKEN_WAYS = "pass the job's --state-dir or --config, or --token-file FILE, or set HURSTWATCH_CONSOLE__TOKEN"


class JobClient:
    def __init__(self, address: str, token: str | None) -> None:
        self.address, self._token = address, token
        try:
            self._url = urlsplit(address if "://" in address else f"http://{address}")
        except ValueError:
            raise HurstwatchError(f"the job's address {address!r} is not HOST:PORT or a URL") from None

    def get(self, path: str, **query: Any) -> Any:
        return self._ask("GET", f"{path}?{urlencode({name: v for name, v in query.items() if v is not None})}", None)

    def post(self, path: str, **fields: Any) -> Any:
        return self._ask("POST", path, json.dumps(fields))

    def _ask(self, method: str, path: str, body: str | None) -> Any:
        status, reply = self._request(method, path, body)
        if status == 401 and not self._token and (token := self._token_in(reply)):
            self._token = token
            status, reply = self._request(method, path, body)
        if status == 200:
            return reply
        if not (isinstance(reply, dict) and "error" in reply):
            raise HurstwatchError(f"no Hurstwatch job of this release answers at {self.address}: HTTP {status}")
        if status == 401:
            raise HurstwatchError(f"{'the token is wrong' if self._token else reply['error']}: {TOKEN_WAYS}")
        raise HurstwatchError(reply["error"])

    def _request(self, method: str, path: str, body: str | None) -> tuple[int, Any]:
        from http.client import HTTPConnection, HTTPException, HTTPSConnection

        if not (self._token or "").isprintable():
            raise HurstwatchError("the token has a line break or another odd character")
        headers = {"Content-Type": "application/json"}
        headers |= {"Authorization": f"Bearer {self._token}".encode()} if self._token else {}
        kind = HTTPSConnection if self._url.scheme == "https" else HTTPConnection
        try:
            with closing(kind(self._url.netloc, timeout=TIMEOUT)) as connection:
                connection.request(method, f"{self._url.path.rstrip('/')}/api/{path}", body, headers)
                response = connection.getresponse()
                text, form = response.read().decode(), response.headers.get_content_type()
                return response.status if form != "text/html" else 404, json.loads(text) if "json" in form else text
        except (OSError, HTTPException, ValueError) as error:
            raise HurstwatchError(f"no Hurstwatch job answers at {self.address}: {error}") from None

    def _token_in(self, refusal: Any) -> str | None:
        """A job on this machine says where its token is. Only a file of that one name is read for it."""
        if self._url.hostname in (DEFAULT_HOST, "localhost") and isinstance(refusal, dict):
            path = Path(str(refusal.get("token_file")))
            with suppress(OSError, ValueError):
                return path.read_text().strip() if path.resolve().name == TOKEN_FILE else None
        return None


def job_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags that name a job. The command receives `jobs`, a client for each --job, and one if none is given."""

    @functools.wraps(command)
    def gather(
        jobs: tuple[str, ...], token_file: Path | None, state_dir: str | None, config: str | None, **flags: Any
    ) -> Any:
        from ..files.text import read_text

        settings = options.settings_from(config, state_dir=state_dir)
        token = settings.console.token.get_secret_value() if settings.console.token else None
        if token_file or (not token and settings.console.token_file):
            token = read_text(token_file or settings.console.token_file or Path())
        elif not token and settings.state_dir:
            with suppress(OSError):  # reading may need none
                token = (settings.state_dir / TOKEN_FILE).read_text()
        host, _, port = (settings.listen if settings.listen not in (None, "off") else "").rpartition(":")
        own = f"{DEFAULT_HOST if host in ('', '0.0.0.0') else host}:{port or DEFAULT_PORT}"
        return command(jobs=[JobClient(each, token and token.strip()) for each in jobs or [own]], **flags)

    flags = [
        click.option(
            "--job",
            "jobs",
            metavar="HOST:PORT",
            multiple=True,
            help=f"The job's --listen address or console URL. [default: {DEFAULT_HOST}:{DEFAULT_PORT}]",
        ),
        click.option("--state-dir", metavar="DIR", help="The job's state folder, which has its token."),
        click.option("--token-file", metavar="FILE", type=Path, help="A file with the console's token."),
        options.config_option,
    ]
    return functools.reduce(lambda decorated, flag: flag(decorated), reversed(flags), gather)


def shown(text: str) -> str:
    """Names and comments are the users' own, and must not steer the terminal."""
    return text if text.isprintable() else repr(text)
