"""Who may read and who may answer.

A program shows the token in a header. A browser shows it once in a form, and then has a signed cookie. Another site
can make a browser send that cookie, so each form also carries a secret that only our own pages know.
"""

import hashlib
import hmac
import ipaddress
import os
import secrets
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from urllib.parse import urlsplit

from flask import Flask, abort, request, session

from ...errors import HurstwatchError
from ..address import TOKEN_FILE
from ..console_settings import ConsoleOptions
from ..files.text import read_text

SIGNED_IN_FOR = timedelta(days=30)
LONGEST_NAME = 60
NO_TOKEN = "this job has no token, so it takes no answers: start it with --state-dir, or set console.token"


def find_token(options: ConsoleOptions, folder: Path | None) -> tuple[str | None, Path | None]:
    """The token that is set, or else that of the state folder, which is made if need be. And its file, if any."""
    if options.token:
        return options.token.get_secret_value().strip() or None, None
    path = options.token_file or (folder and folder / TOKEN_FILE)
    if path is None:
        return None, None
    if not options.token_file and not path.exists():
        # The processes of a cluster may share the folder, so the file appears whole, and only once.
        draft = path.with_name(f".{TOKEN_FILE}.{secrets.token_hex(4)}")
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(secrets.token_urlsafe(24) + "\n")
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileExistsError):
            os.link(draft, path)
        draft.unlink()
    if not (token := read_text(path).strip()):
        raise HurstwatchError(f"{path} is empty, and should hold the console's token")
    return token, path.resolve()


class Access:
    def __init__(self, options: ConsoleOptions, folder: Path | None, on_loopback: bool) -> None:
        self.token, self.token_file = find_token(options, folder)
        if options.private and not self.token:
            raise HurstwatchError("console.private needs a token: pass --state-dir, or set console.token")
        self._private, self._on_loopback, self._url = options.private, on_loopback, urlsplit(options.url or "")

    def configure(self, app: Flask) -> None:
        # Slow to derive, so that a cookie does not help to guess a token that a person chose.
        key = hashlib.pbkdf2_hmac("sha256", (self.token or secrets.token_hex()).encode(), b"hurstwatch", 20_000)
        app.config.update(
            SECRET_KEY=key,
            SESSION_COOKIE_NAME=f"hurstwatch_{hashlib.sha256(key).hexdigest()[:6]}",  # ports share their cookies
            SESSION_COOKIE_PATH=self._url.path or "/",
            SESSION_COOKIE_SAMESITE="Lax",
            SESSION_COOKIE_SECURE=self._url.scheme == "https",
            PERMANENT_SESSION_LIFETIME=SIGNED_IN_FOR,
        )

    def check_host(self) -> None:
        """Another site could point its own name at 127.0.0.1, and so read a console that only listens there."""
        if not self._on_loopback or self._has_header():
            return
        host = urlsplit(f"//{request.host}").hostname or "localhost"
        with suppress(ValueError):
            ipaddress.ip_address(host)
            return
        if host not in ("localhost", self._url.hostname):
            abort(403, f"the console does not know the name {host!r}: set console.url to the address that you use")

    def check_reading(self) -> None:
        if self._private and not (self._has_header() or "who" in session):
            abort(401, "reading needs the console's token")

    def author(self, name: object) -> str:
        """Who asks for a change, or an error if they may not. A form with the token signs the browser in."""
        if not self.token:
            abort(403, NO_TOKEN)
        name = " ".join(str(name or "").split())[:LONGEST_NAME]
        if self._has_header():
            return name or "someone with the token"
        if request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
            abort(403, "the request came from another site")
        if "token" in request.form:
            if not _same(request.form["token"].strip(), self.token):
                abort(401, "that is not the console's token")
            session.update(who=name or "someone with the token", form_key=secrets.token_urlsafe(16))
            session.permanent = True
        elif "who" not in session:
            abort(401, "this needs the console's token")
        elif not _same(request.form.get("form_key", ""), session["form_key"]):
            abort(403, "the form is not from this console, or is out of date: load the page again")
        return session["who"]

    def _has_header(self) -> bool:
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        return bool(self.token) and scheme.lower() == "bearer" and _same(given.strip(), self.token or "")


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())
