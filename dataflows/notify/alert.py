"""An alarm event as an alert of Alertmanager's API v2."""

import re
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any

from ...errors import HurstwatchError
from ...operators.data.series_key import split_key
from .alarms import AlarmEvent

OWN_LABELS = ("alertname", "kind", "metric", "series")
CLOCK_SKEW = timedelta(seconds=5)  # Alertmanager takes an alert for resolved only if it ended by its own clock.

_NOT_IN_NAMES = re.compile(r"[^A-Za-z0-9_]")


def to_alert(event: AlarmEvent, extra: Mapping[str, str], now: datetime, lease: timedelta) -> dict[str, Any]:
    """A firing alert ends after `lease` unless it is sent again. Event time may be ahead of the clock."""
    past = now - CLOCK_SKEW
    ends = now + lease if event.state == "firing" else min(event.timestamp, past)
    return {
        "labels": _labels(event, extra),
        "annotations": _annotations(event),
        "startsAt": min(event.started_at, past, ends).isoformat(),
        "endsAt": ends.isoformat(),
    }


def parse_labels(pairs: Iterable[str]) -> dict[str, str]:
    """The labels given as NAME=VALUE."""
    labels = {}
    for pair in pairs:
        name, _, value = pair.partition("=")
        if not value or not value.isprintable() or name != _label_name(name):
            raise HurstwatchError(f"label {pair!r} is not NAME=VALUE with a name of letters, digits and '_'")
        if name in OWN_LABELS:
            raise HurstwatchError(f"label {name!r} is set by Hurstwatch: choose another name")
        labels[name] = value
    return labels


def _label_name(name: str) -> str:
    """The nearest name that Alertmanager accepts."""
    valid = _NOT_IN_NAMES.sub("_", name)
    return valid if valid.isidentifier() else f"_{valid}"


def _labels(event: AlarmEvent, extra: Mapping[str, str]) -> dict[str, str]:
    alertname = "Hurstwatch" + event.kind.title().replace("_", "")
    own = (alertname, event.kind, split_key(event.series)[0], event.series)
    labels = {**extra, **dict(zip(OWN_LABELS, own, strict=True))}
    # Names that are valid as they stand choose first.
    for original in sorted(event.labels, key=lambda name: (name != _label_name(name), name)):
        name = _label_name(original)
        while name in labels:
            name = f"exported_{name}"
        labels[name] = event.labels[original]
    return labels


def _annotations(event: AlarmEvent) -> dict[str, str]:
    fields = {
        "summary": _summary(event),
        "id": event.id,
        "value": event.value,
        "expected": event.expected,
        "direction": event.direction,
        "score": event.score,
        "model": event.model,
        "signals": ", ".join(signal.name for signal in event.signals) or None,
        "reason": event.reason,
    }
    return {name: str(value) for name, value in fields.items() if value is not None}


def _summary(event: AlarmEvent) -> str:
    if event.state == "resolved":
        return f"{event.series}: resolved" + (f" ({event.reason})" if event.reason else "")
    if event.kind == "no_data":
        return f"{event.series} has stopped reporting"
    if event.value is None or event.expected is None:
        return f"{event.series} has left its usual course"
    return f"{event.series} is {event.value:.6g}, expected {event.expected:.6g}"
