"""The address and the credentials of a Prometheus, and how to keep the secret parts out of messages."""

import ssl
from base64 import b64encode
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

from pydantic import SecretStr

from ...errors import HurstwatchError
from ..files.text import read_text
from .options import PrometheusOptions

_API_PATHS = ("/query_range", "/query", "/api/v1", "/graph")  # people paste these along with the address


class Endpoint:
    """`address` has no secret in it, and can be shown."""

    def __init__(self, options: PrometheusOptions) -> None:
        text = options.url.get_secret_value().strip() if options.url else ""
        try:
            url = urlsplit(text if "://" in text else f"http://{text}")
            usable = url.scheme in ("http", "https") and url.hostname and url.port != 0 and "@" not in url.path
        except ValueError:
            url, usable = urlsplit(""), False
        if not usable or "@" in url.query + url.fragment:
            raise HurstwatchError(
                "the Prometheus address is not like https://HOST:PORT/PREFIX; a password in it must be percent-encoded"
            )
        path = url.path.rstrip("/")
        for ending in _API_PATHS:
            path = path.removesuffix(ending)
        self.address = f"{url.scheme}://{url.netloc.rpartition('@')[2]}{path}"
        self.parameters = parse_qsl(url.query)
        username = options.username or unquote(url.username or "")
        password = _secret(options.password, options.password_file) or unquote(url.password or "")
        token = _secret(options.token, options.token_file)
        if password and not username:
            raise HurstwatchError("the password for Prometheus needs a username: set prometheus.username")
        login = b64encode(f"{username}:{password}".encode()).decode() if username else ""
        self.headers = {options.tenant_header: options.tenant} if options.tenant else {}
        if token or login:
            self.headers["Authorization"] = f"Bearer {token}" if token else f"Basic {login}"
        if not all(value.isascii() and value.isprintable() for value in self.headers.values()):
            raise HurstwatchError("the token or the tenant for Prometheus has a line break or another odd character")
        hidden = (login, token, password or username, *(value for _, value in self.parameters if len(value) > 7))
        self._secrets = sorted(filter(None, hidden), key=len, reverse=True)
        try:
            self.tls = ssl.create_default_context(cafile=options.tls_ca_file) if url.scheme == "https" else None
        except OSError as error:
            raise HurstwatchError(f"cannot use tls_ca_file {options.tls_ca_file}: {error.strerror}") from None

    def quote(self, text: object, longest: int = 300) -> str:
        """What a server said, on one line, and without any secret that it has repeated."""
        shown = str(text)
        for secret in self._secrets:
            shown = shown.replace(secret, "***")
        words = " ".join("".join(letter if letter.isprintable() else " " for letter in shown[: 10 * longest]).split())
        return words[:longest] + "..." * (len(words) > longest)


def _secret(given: SecretStr | None, file: Path | None) -> str:
    if file is None:
        return given.get_secret_value().rstrip("\r\n") if given else ""
    if not (secret := read_text(file).rstrip("\n")):
        raise HurstwatchError(f"{file} is empty, and should hold the secret for Prometheus")
    return secret
