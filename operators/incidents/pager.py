"""Decides which changes to incidents a person hears of: what the answers and the budget allow, and what is material."""

from dataclasses import replace
from typing import Any, NamedTuple

from ...models.pooling.budget import Budget
from ..data.incident import Incident

WORSE = 2.0  # times the strength, or the number of groups, that was last sent
LEADING_GROUPS = 3
LEAST_INTERVAL = 0.001  # seconds; readers tell an incident's updates apart by their times


class Change(NamedTuple):
    """A change to an incident, and what became of it. `incident.held_by` says what keeps it from paging."""

    incident: Incident
    event: Incident | None  # what is written
    held_back: bool = False  # the budget has just refused this incident, for the first time


class LastEvent(NamedTuple):
    """What was last sent about an incident."""

    severity: int
    strength: float
    named_groups: int
    group_count: int
    held_back: int
    gist: tuple[Any, ...] | None = None
    timestamp: float = 0.0


class Pager:
    def __init__(self, pages_per_week: float | None, state: dict[str, Any] | None = None) -> None:
        self._budget = Budget(pages_per_week, state and state["budget"])
        self._sent = {name: LastEvent(*each) for name, each in state["told"].items()} if state else {}
        self._refused: dict[str, bool] = state["held"] if state else {}  # whether each is in the next page's count
        self._unreported: int = state["unreported"] if state else 0
        self._holds: dict[str, str] = state.get("holds", {}) if state else {}  # by answers

    def state(self) -> dict[str, Any]:
        return {
            "budget": self._budget.state(),
            "told": {name: tuple(each) for name, each in self._sent.items()},
            "held": self._refused,
            "unreported": self._unreported,
            "holds": self._holds,
        }

    def knows(self, incident: str) -> bool:
        return incident in self._sent or incident in self._refused or incident in self._holds

    def answer_holding(self, incident: str) -> str | None:
        return self._holds.get(incident)

    def is_refused(self, incident: str) -> bool:
        return incident in self._refused

    def learn(self, incident: Incident) -> None:
        """Let an incident teach the budget, without asking for a page."""
        self._budget.note(incident.id, incident.timestamp, incident.strength)

    def decide(self, incident: Incident, hold: str | None = None) -> Change:
        """`hold` is the kind of answer that keeps the incident from paging."""
        if incident.state == "resolved":
            return self._resolve(incident)
        incident, before = replace(incident, held_by=hold), self._holds.pop(incident.id, None)
        if hold:
            self._holds[incident.id] = hold
        if sent := self._sent.get(incident.id):
            self.learn(incident)
            news = hold != before or (not hold and _is_material(incident, sent))
            return Change(incident, self._send(incident, sent.held_back) if news else None)
        return Change(incident, None) if hold else self._ask_budget(incident)

    def _resolve(self, incident: Incident) -> Change:
        refused = self._refused.pop(incident.id, None) is not None
        incident = replace(incident, held_by=self._holds.pop(incident.id, "budget" if refused else None))
        if not (sent := self._sent.get(incident.id)):
            return Change(incident, None)
        event = self._send(incident, sent.held_back)
        del self._sent[incident.id]
        return Change(incident, event)

    def _ask_budget(self, incident: Incident) -> Change:
        if self._budget.allows(incident.id, incident.timestamp, incident.strength):
            others = self._unreported - self._refused.pop(incident.id, False)
            self._refused, self._unreported = dict.fromkeys(self._refused, False), 0
            return Change(incident, self._send(replace(incident, state="firing"), others))
        first = incident.id not in self._refused
        self._refused.setdefault(incident.id, True)
        self._unreported += first
        return Change(replace(incident, held_by="budget"), None, held_back=first)

    def _send(self, incident: Incident, held_back: int) -> Incident:
        last = self._sent.get(incident.id)
        time = max(incident.timestamp, last.timestamp + LEAST_INTERVAL) if last else incident.timestamp
        size = len(incident.groups), incident.group_count
        self._sent[incident.id] = LastEvent(
            incident.severity, incident.strength, *size, held_back, _gist(incident), time
        )
        return replace(incident, held_back=held_back, timestamp=time)


def _gist(incident: Incident) -> tuple[Any, ...]:
    """Where it is, and what is to blame."""
    first = incident.members[0]
    outlook = None if first.seconds_left is None else -(-first.seconds_left // 3600)
    return incident.labels, incident.groups[:LEADING_GROUPS], first.source, outlook


def _is_material(incident: Incident, sent: LastEvent) -> bool:
    return (
        incident.severity > sent.severity
        or len(incident.groups) > sent.named_groups
        or incident.strength >= WORSE * max(sent.strength, WORSE)
        or incident.group_count >= WORSE * sent.group_count
        or _gist(incident) != sent.gist
    )
