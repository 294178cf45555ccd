"""Decides which changes to incidents a person hears of: what the budget allows, and what is material."""

from dataclasses import replace
from typing import Any, NamedTuple

from ...models.pooling.budget import Budget
from ..data.incident import Incident

WORSE = 2.0  # times the strength, or the number of groups, that was last told


class Change(NamedTuple):
    """A change to an incident, and what became of it."""

    incident: Incident
    event: Incident | None  # what is written
    held_back: bool = False  # the budget has just refused this incident, for the first time


class Told(NamedTuple):
    severity: int
    strength: float
    named_groups: int
    group_count: int
    held_back: int


class Pager:
    def __init__(self, pages_per_week: float | None, state: dict[str, Any] | None = None) -> None:
        self._budget = Budget(pages_per_week, state and state["budget"])
        self._told = {name: Told(*each) for name, each in state["told"].items()} if state else {}
        self._held: dict[str, bool] = state["held"] if state else {}  # whether each is in the next page's count
        self._unreported: int = state["unreported"] if state else 0

    def state(self) -> dict[str, Any]:
        told = {name: tuple(each) for name, each in self._told.items()}
        return {"budget": self._budget.state(), "told": told, "held": self._held, "unreported": self._unreported}

    def knows(self, incident: Incident) -> bool:
        return incident.id in self._told or incident.id in self._held

    def learn(self, incident: Incident) -> None:
        """Let an incident teach the budget, without asking for a page."""
        self._budget.note(incident.id, incident.timestamp, incident.strength)

    def decide(self, incident: Incident) -> Change:
        told = self._told.get(incident.id)
        if incident.state == "resolved":
            self._told.pop(incident.id, None)
            self._held.pop(incident.id, None)
            return Change(incident, told and replace(incident, held_back=told.held_back))
        if told:
            self.learn(incident)
            return Change(incident, self._tell(incident, told.held_back) if _is_material(incident, told) else None)
        if self._budget.allows(incident.id, incident.timestamp, incident.strength):
            others = self._unreported - self._held.pop(incident.id, False)
            self._held, self._unreported = dict.fromkeys(self._held, False), 0
            return Change(incident, self._tell(replace(incident, state="firing"), others))
        if incident.id in self._held:
            return Change(incident, None)
        self._held[incident.id] = True
        self._unreported += 1
        return Change(incident, None, held_back=True)

    def _tell(self, incident: Incident, held_back: int) -> Incident:
        told = Told(incident.severity, incident.strength, len(incident.groups), incident.group_count, held_back)
        self._told[incident.id] = told
        return replace(incident, held_back=held_back)


def _is_material(incident: Incident, told: Told) -> bool:
    return (
        incident.severity > told.severity
        or len(incident.groups) > told.named_groups
        or incident.strength >= WORSE * max(told.strength, WORSE)
        or incident.group_count >= WORSE * told.group_count
    )
