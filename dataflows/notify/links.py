"""The link from an alert to a chart, from a template that the user gives."""

import re
from datetime import timedelta
from string import Template
from typing import Protocol
from urllib.parse import quote, urlsplit

import orjson

from ...errors import HurstwatchError
from ...operators.config.rules import COUNTER_SUFFIXES
from ...operators.data.series_key import split_key
from .alarms import AlarmEvent

FIELDS = ("id", "series", "name", "query", "query_json", "from", "to")
LABEL = "label_"
BEFORE, AFTER = timedelta(hours=3), timedelta(hours=1)
_KEPT = "%/:=&?#+!$,;'@()*[]{}"  # of the template; braces may belong to a placeholder, and are encoded afterwards
_HOST = re.compile(r"([\w.~%!&'()*+,;=:-]*@)?([\w.~-]+|\[[0-9A-Fa-f:.]+\])(:\d*)?", re.ASCII)
_PLAIN_NAME = re.compile("[A-Za-z_][A-Za-z0-9_]*")


class Link(Protocol):
    def of(self, event: AlarmEvent) -> str: ...


class ChartLink:
    """Every value is percent-encoded, so no series can change the rest of the address."""

    def __init__(self, template: str) -> None:
        self._template = Template(quote(template, safe=_KEPT))
        if not re.match(r"https?://[^/?#$\s]+[/?#]\S*$", template):
            raise HurstwatchError(f"chart URL {template!r} is not like https://HOST/PATH, with no spaces")
        if problem := _problem(self._template.template):
            raise HurstwatchError(f"chart URL {template!r} is no valid URI: {problem}")
        unknown = [
            name for name in self._template.get_identifiers() if name not in FIELDS and not name.startswith(LABEL)
        ]
        if unknown or not self._template.is_valid():
            known = ", ".join(f"${name}" for name in (*FIELDS, f"{LABEL}NAME"))
            raise HurstwatchError(f"chart URL has ${unknown[0] if unknown else ''}: expected {known}, or $$ for a $")

    def of(self, event: AlarmEvent) -> str:
        name, labels = split_key(event.chart_series)
        query = promql(name, labels)
        values = {
            "id": event.id,
            "series": event.chart_series,
            "name": name,
            "query": query,
            "query_json": _quoted(query)[1:-1],
            "from": f"{(event.started_at.timestamp() - BEFORE.total_seconds()) * 1000:.0f}",
            "to": f"{(event.timestamp.timestamp() + AFTER.total_seconds()) * 1000:.0f}",
        } | {LABEL + re.sub("[^A-Za-z0-9_]", "_", label): value for label, value in labels.items()}
        fields = {field: quote(values.get(field, ""), safe="") for field in self._template.get_identifiers()}
        return self._template.substitute(fields).replace("{", "%7B").replace("}", "%7D")


def _problem(address: str) -> str | None:
    """What Alertmanager would refuse every alert for."""
    if re.search("%(?![0-9A-Fa-f]{2})", address):
        return "a % must begin an escape such as %20, so write %25 for the sign itself"
    try:
        parts = urlsplit(address)
        parts.port  # noqa: B018
    except ValueError as error:
        return str(error)
    return None if _HOST.fullmatch(parts.netloc) else "its host has a character that no host may have"


def promql(name: str, labels: dict[str, str]) -> str:
    r"""
    >>> print(promql("requests_total", {"path": '/a"b'}), promql("cart.p99", {}))
    rate(requests_total{path="/a\"b"}[5m]) {__name__="cart.p99"}
    """
    plain = _PLAIN_NAME.fullmatch(name.replace(":", "_"))
    matchers = ",".join(
        f"{label if _PLAIN_NAME.fullmatch(label) else _quoted(label)}={_quoted(value)}"
        for label, value in (labels if plain else {"__name__": name} | labels).items()
    )
    selector = (name if plain else "") + (f"{{{matchers}}}" if matchers else "")
    return f"rate({selector}[5m])" if name.endswith(COUNTER_SUFFIXES) else selector


def _quoted(text: str) -> str:
    return orjson.dumps(text).decode()
