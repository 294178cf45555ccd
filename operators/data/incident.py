"""The incident event. docs/events.md describes its JSON."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import orjson

from .events import SCHEMA, rfc3339

RARITIES = {1: "on most days", 2: "about once a week", 3: "about once a month", 4: "never seen"}


class Member(NamedTuple):
    """A series of an incident, at its worst. One that is silent has no value, expected value or direction."""

    series: str
    value: float | None
    expected: float | None
    direction: str | None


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
    labels: dict[str, str]  # those that all its groups share
    groups: tuple[dict[str, str], ...]
    members: tuple[Member, ...]  # the most telling first
    group_count: int
    member_count: int
    held_back: int = 0  # the incidents that the budget held back since the page before this one
    kind: Literal["incident"] = "incident"

    @property
    def rarity(self) -> str:
        """The severity in words."""
        return RARITIES[self.severity]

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
            "members": [member._asdict() for member in self.members],
            "group_count": self.group_count,
            "member_count": self.member_count,
            "held_back": self.held_back,
        }

    def to_json(self) -> bytes:
        return orjson.dumps(self.to_dict())
