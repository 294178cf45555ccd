"""An alarm or incident event as an alert of Alertmanager's API v2."""

import re
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any

from ...errors import HurstwatchError
from ...operators.data.events import rfc3339
from ...operators.data.incident import Member
from ...operators.data.readable import comparison, readable
from ...operators.data.series_key import split_key
from ...operators.incidents.wording import state_of
from .alarms import AlarmEvent
from .links import Link

OWN_LABELS = ("alertname", "kind", "metric", "series")
CLOCK_SKEW = timedelta(seconds=5)  # Alertmanager takes an alert for resolved only if it ended by its own clock.
LISTED_MEMBERS = 5

_NOT_IN_NAMES = re.compile(r"[^A-Za-z0-9_]")


def to_alert(
    event: AlarmEvent, extra: Mapping[str, str], now: datetime, lease: timedelta, link: Link | None = None
) -> dict[str, Any]:
    """An open alert ends after `lease` unless it is sent again.

    Its times are by the clock. Given an event time that is past, Alertmanager would not wait for the rest of a group.
    """
    ends = now - CLOCK_SKEW if event.is_over else now + lease
    return ({"generatorURL": link.of(event)} if link else {}) | {
        "labels": _labels(event, extra),
        "annotations": _annotations(event),
        "startsAt": min(event.seen_at or now, ends).isoformat(),
        "endsAt": ends.isoformat(),
    }


def standing_for(event: AlarmEvent) -> list[AlarmEvent]:
    """An event for each of its alerts. Those that an incident has outgrown end with it."""
    shared = {name: getattr(event, name) for name in ("state", "held_by", "reason", "seen_at")}
    return [*(earlier.model_copy(update=shared) for earlier in event.narrower), event]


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
    if event.kind == "incident":
        labels = {**extra, "alertname": alertname, "kind": event.kind, "incident": event.id}
    # Names that are valid as they stand choose first.
    for original in sorted(event.labels, key=lambda name: (name != _label_name(name), name)):
        name = _label_name(original)
        while name in labels:
            name = f"exported_{name}"
        labels[name] = event.labels[original]
    return labels


def _annotations(event: AlarmEvent) -> dict[str, str]:
    members = (Member(**each.model_dump()) for each in event.members[:LISTED_MEMBERS])
    fields = {
        "summary": _summary(event),
        "id": event.id,
        "started_at": rfc3339(event.started_at.timestamp()),
        "event_time": rfc3339(event.timestamp.timestamp()),
        "severity": event.severity,
        "rarity": event.rarity,
        "members": "\n".join(f"{each.series} {state_of(each)}" for each in members) or None,
        "group_count": event.group_count,
        "member_count": event.member_count,
        "held_back": event.held_back or None,
        "time_scale": event.time_scale,
        "value": event.value,
        "expected": event.expected,
        "direction": event.direction,
        "score": event.score,
        "model": event.model,
        "signals": ", ".join(signal.name for signal in event.signals) or None,
        "reason": event.reason,
        "held_by": event.held_by,
    }
    return {name: str(value) for name, value in fields.items() if value is not None}


def _summary(event: AlarmEvent) -> str:
    if event.kind not in ("deviation", "no_data", "limit") and event.summary:
        return event.summary
    if event.state == "resolved":
        return f"{event.series}: resolved" + (f" ({event.reason})" if event.reason else "")
    if event.kind == "no_data":
        return f"{event.series} has stopped reporting"
    if event.kind == "limit" and event.value is not None:
        return f"{event.series} is {readable(event.value, event.series)}, {event.summary}"
    if event.value is None or event.expected is None:
        return f"{event.series} has left its usual course"
    state = f"{event.series} {comparison(event.value, event.expected, event.series)}"
    return f"{state}: {event.summary}" if event.summary else state
