"""One request over HTTP, with its retries."""

import logging
import re
import time
from collections.abc import Mapping
from typing import Self
from urllib.parse import urlencode

import msgspec
import urllib3
from urllib3.exceptions import HTTPError, LocationValueError, NewConnectionError, ReadTimeoutError, SSLError

from ...errors import HurstwatchError
from .endpoint import Endpoint
from .options import PrometheusOptions

log = logging.getLogger(__name__)

LARGEST_ANSWER = 1 << 27  # bytes, unpacked
FIRST_PAUSE, LONGEST_PAUSE = 0.5, 60.0  # seconds before a retry; they double
CONNECT_TIMEOUT = 10.0
_LONGEST_URL = 2000  # a longer query is posted
# Thanos and VictoriaMetrics would otherwise answer without the data of a store that is down. Others ignore these.
_WHOLE_ANSWERS = {"partial_response": "false", "deny_partial_response": "1"}
_TOO_MUCH = re.compile(r"too many|exceed|limit|timed? ?out|not enough memory|cannot select more", re.IGNORECASE)
_ADVICE = {
    401: "set prometheus.username and password, or prometheus.token; Mimir also wants prometheus.tenant",
    403: "check the credentials and prometheus.tenant",
    404: "check the address; Mimir's ends in /prometheus, and a VictoriaMetrics cluster's in /select/0/prometheus",
}


class Series(msgspec.Struct):
    metric: msgspec.Raw = msgspec.Raw(b"{}")
    values: msgspec.Raw = msgspec.Raw(b"[]")  # pairs of a time and a number in quotes
    histograms: list[msgspec.Raw] = []


class _Data(msgspec.Struct):
    result: list[Series] | None = None


class _Answer(msgspec.Struct, rename="camel"):
    status: str
    data: _Data | list[str] | None = None
    error: str = ""
    warnings: list[str] | None = None
    is_partial: bool = False


class QueryRefused(HurstwatchError):
    """The server understood the request, and will not run the query."""


class TooMuch(HurstwatchError):
    """A shorter range of time may succeed."""


class _Passing(HurstwatchError):
    """The same request may succeed later."""

    def __init__(self, message: str, retry_after: float = 0.0, slow: bool = False) -> None:
        super().__init__(message)
        self.retry_after, self.slow = retry_after, slow


class PrometheusClient:
    def __init__(self, options: PrometheusOptions) -> None:
        self._options, self._endpoint = options, Endpoint(options)
        self.title = f"Prometheus at {self._endpoint.address}"
        timeout = urllib3.Timeout(connect=min(CONNECT_TIMEOUT, options.timeout), read=options.timeout)
        self._pool = urllib3.PoolManager(retries=False, timeout=timeout, ssl_context=self._endpoint.tls)
        self._reached = False
        self._warned: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.clear()

    def query_range(self, query: str, start: int, end: int, step: int) -> list[Series]:
        """Times are in milliseconds, and both ends are included."""
        return self._result("query_range", query, start < end, start=start, end=end, step=step)

    def raw_samples(self, selector: str, start: int, end: int, can_shrink: bool) -> list[Series]:
        """With their own times. Stores differ on whether one at `start` is included."""
        return self._result("query", f"{selector}[{end - start}ms]", can_shrink, time=end)

    def metric_names(self, start: int, end: int) -> list[str]:
        found = self._get("label/__name__/values", _in_seconds({"start": start, "end": end}), False)
        return found if isinstance(found, list) else []

    def _result(self, path: str, query: str, can_shrink: bool, **times: int) -> list[Series]:
        fields = {"query": query} | _in_seconds(times | {"timeout": 1000 * self._options.timeout})
        found = self._get(path, fields, can_shrink)
        return found.result or [] if isinstance(found, _Data) else []

    def _get(self, path: str, fields: dict[str, str], can_shrink: bool) -> _Data | list[str]:
        form = urlencode(list((_WHOLE_ANSWERS | dict(self._endpoint.parameters) | fields).items()))
        failures = 0
        while True:
            try:
                return self._data(*self._ask(path, form), fields.get("query", path))
            except _Passing as error:
                if error.slow and failures and can_shrink:
                    raise TooMuch(str(error)) from None
                if failures == self._options.retries:
                    raise HurstwatchError(f"{error} (tried {failures + 1} times)") from None
                pause = min(max(FIRST_PAUSE * 2**failures, error.retry_after), LONGEST_PAUSE)
                log.warning("%s; trying again in %g s", error, pause)
                time.sleep(pause)
                failures += 1

    def _ask(self, path: str, form: str) -> tuple[urllib3.BaseHTTPResponse, bytearray]:
        url = f"{self._endpoint.address}/api/v1/{path}"
        headers = self._endpoint.headers | {"Accept-Encoding": "gzip", "User-Agent": "hurstwatch"}
        method, target, content = ("GET", f"{url}?{form}", None) if len(form) < _LONGEST_URL else ("POST", url, form)
        headers |= {"Content-Type": "application/x-www-form-urlencoded"} if content else {}
        deadline, body = time.monotonic() + self._options.timeout, bytearray()
        late = f"{self.title} did not answer within {self._options.timeout:g} s (prometheus.timeout)"
        try:
            with self._pool.request(method, target, content, headers=headers, preload_content=False) as response:
                self._reached = True
                while block := response.read1(1 << 20, decode_content=True):
                    body += block
                    if len(body) > LARGEST_ANSWER:
                        raise TooMuch(f"{self.title} sent more than {LARGEST_ANSWER >> 20} MiB in one answer")
                    if time.monotonic() > deadline:
                        raise _Passing(late, slow=True)
                return response, body
        except ReadTimeoutError:
            raise _Passing(late, slow=True) from None
        except HTTPError as error:
            message = f"cannot read from {self.title}: {self._endpoint.quote(error.__cause__ or error)}"
            if isinstance(error, SSLError) and "CERTIFICATE" in str(error):
                raise HurstwatchError(f"{message}; for a private CA, set prometheus.tls_ca_file") from None
            if isinstance(error, NewConnectionError | SSLError | LocationValueError) and not self._reached:
                raise HurstwatchError(message) from None  # a wrong address, more likely than an outage
            raise _Passing(message) from None

    def _data(self, response: urllib3.BaseHTTPResponse, body: bytearray, query: str) -> _Data | list[str]:
        quote, status = self._endpoint.quote, response.status
        try:
            answer = msgspec.json.decode(body, type=_Answer)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            answer = None
        if answer and answer.status == "success" and answer.data is not None and status < 300:
            for warning in [*(answer.warnings or ()), *["the result is partial"] * answer.is_partial]:
                if warning not in self._warned:
                    self._warned.add(warning)
                    log.warning("%s warns, so the history may be incomplete: %s", self.title, quote(warning))
            return answer.data
        said = quote(answer.error if answer and answer.error else body[:5000].decode(errors="replace"))
        message = f"{self.title} answered {status}: {said or quote(response.reason)}"
        if status == 429 or (status >= 500 and status != 501):
            wait = response.headers.get("Retry-After", "")
            slow = status == 504 or (status != 429 and bool(_TOO_MUCH.search(said)))
            raise _Passing(message, float(wait) if wait.isdecimal() else 0.0, slow)
        if status in _ADVICE:
            raise HurstwatchError(f"{message}; {_ADVICE[status]}")
        if 300 <= status < 400:
            target = quote(response.headers.get("Location", "").partition("?")[0])
            raise HurstwatchError(f"{self.title} redirects to {target}: give that address, or the credentials")
        if status < 300 and not (answer and answer.error):
            raise HurstwatchError(f"{message}, which is not an answer of the Prometheus API; check the address")
        too_much = status == 413 or (_TOO_MUCH.search(said) and "parse error" not in said)
        raise (TooMuch if too_much else QueryRefused)(f"{message} (query: {quote(query)})")


def _in_seconds(times: Mapping[str, float]) -> dict[str, str]:
    return {name: f"{value / 1000:.3f}".removesuffix(".000") for name, value in times.items()}
