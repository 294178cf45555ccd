"""What the client libraries log.

They log every failed attempt to connect, and report the end result as a bare timeout. So their lines are passed on at
debug level only, with secrets struck out, and the last failure is kept to explain that timeout.
"""

import logging
import re
import time
from collections.abc import Sequence

_log = logging.getLogger(__name__)

# A broker refuses a login and hangs up at once. A client that is slow to read may see only the hanging up.
LOGIN_CUT_OFF = "SASL authentication failed: the broker hung up on the login; check the username and password"

_FRESH_SECONDS = 15.0  # An older failure says nothing about the present one.
_REFUSAL = re.compile(
    r"SASL ?authentication ?(error|failed)|Unsupported ?SASL ?mechanism|certificate verify failed", re.I
)
_NOISE = re.compile(
    r"\[Error \d+\] |(\w+Error: )(?=\1)|\[thrd:[^]]*\]: |<Kafka\w+ [^>]*>: | \((after \d+ms in state|backoff) [^)]*\)+"
)


class ClientLog(logging.Handler):
    """Receives the log records and connection errors of one client."""

    def __init__(self, secrets: Sequence[str]) -> None:
        super().__init__()
        self._secrets = sorted(secrets, key=len, reverse=True)
        self._failure = ""
        self._failed_at = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        _log.debug("%s", self.clean(record.getMessage()))

    def clean(self, message: object) -> str:
        """A library's message as one line without secrets."""
        text = str(message)
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return " ".join(_NOISE.sub("", text).split())

    def connection_failed(self, message: object) -> None:
        failure = self.clean(message)
        if not self.refused or _REFUSAL.search(failure):  # The disconnection after a refusal must not hide it.
            self._failure, self._failed_at = failure, time.monotonic()

    @property
    def cause(self) -> str:
        """Why a connection failed lately, or nothing."""
        return self._failure if time.monotonic() - self._failed_at < _FRESH_SECONDS else ""

    @property
    def refused(self) -> bool:
        """Whether that was a login or a certificate, which trying again does not mend."""
        return _REFUSAL.search(self.cause) is not None
