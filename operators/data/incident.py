"""The incident event. docs/events.md describes its JSON."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import orjson

from .events import SCHEMA, rfc3339

DAILY, WEEKLY, MONTHLY, NEVER_SEEN = range(1, 5)
WEEKLY_FROM, MONTHLY_FROM = 4, 14  # days between recurrences
RARITIES = {1: "on most days", 2: "about once a week", 3: "about once a month", 4: "never seen"}
YOUNG_DAYS = 7  # of history; with fewer, nothing can be called rare or common
TOO_NEW = "too new to tell"


def severity_of(recurrences: int, days: int) -> int:
    """From the days on which the like was seen (-1 for nothing near it), and those of the history."""
    if days < YOUNG_DAYS:
        return WEEKLY
    if recurrences < 0:
        return NEVER_SEEN
    every = (days + 1) / (recurrences + 1)
    return MONTHLY if every >= MONTHLY_FROM else WEEKLY if every >= WEEKLY_FROM else DAILY


class _MemberTuple(NamedTuple):
    series: str
    value: float | None
    expected: float | None
    direction: str | None


class Member(_MemberTuple):
    """A series of an incident, at its worst. One that is silent has no value, expected value or direction.

    Programs unpack it into those four, so what it has gained since are attributes. `source` has the labels of the one
    input that explains most of a derived series' change. One that is running out has a `limit`, and `seconds_left`.
    """

    source: dict[str, str] | None = None
    limit: float | None = None
    seconds_left: float | None = None

    def __new__(
        cls,
        series: str,
        value: float | None,
        expected: float | None,
        direction: str | None,
        source: dict[str, str] | None = None,
        limit: float | None = None,
        seconds_left: float | None = None,
    ) -> Self:
        member = super().__new__(cls, series, value, expected, direction)
        member.source, member.limit, member.seconds_left = source, limit, seconds_left
        return member

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"source": self.source, "limit": self.limit, "seconds_left": self.seconds_left}


@dataclass(frozen=True, slots=True, kw_only=True)
class Incident:
    """An incident that opens, grows or ends. Times are epoch seconds, in event time."""

    id: str
    state: Literal["firing", "updated", "resolved"]
    started_at: float
    timestamp: float
    severity: int  # a key of RARITIES
    strength: float  # what a budget ranks incidents by
    summary: str
    labels: dict[str, str]  # those that all its members share
    groups: tuple[dict[str, str], ...]
    members: tuple[Member, ...]  # the likely cause first
    group_count: int
    member_count: int
    held_back: int = 0  # the incidents that the budget held back since the page before this one
    kind: Literal["incident"] = "incident"
    history_days: int | None = None  # behind the severity
    held_by: str | None = None  # what keeps it from paging: "budget", "mute" or "noise"
    reason: str | None = None  # why it resolved

    @property
    def rarity(self) -> str:
        """The severity in words."""
        return TOO_NEW if self.history_days is not None and self.history_days < YOUNG_DAYS else RARITIES[self.severity]

    def to_dict(self) -> dict[str, Any]:
        return {
            "schema": SCHEMA,
            "id": self.id,
            "kind": self.kind,
            "state": self.state,
            "started_at": rfc3339(self.started_at),
            "timestamp": rfc3339(self.timestamp),
            "severity": self.severity,
            "rarity": self.rarity,
            "strength": round(self.strength, 2),
            "summary": self.summary,
            "labels": self.labels,
            "groups": list(self.groups),
            "members": [member.to_dict() for member in self.members],
            "group_count": self.group_count,
            "member_count": self.member_count,
            "held_back": self.held_back,
            "history_days": self.history_days,
            "held_by": self.held_by,
        } | ({"reason": self.reason} if self.state == "resolved" else {})

    def to_json(self) -> bytes:
        return orjson.dumps(self.to_dict())
