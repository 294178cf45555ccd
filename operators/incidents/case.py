"""An open incident. It names a bounded number of groups and series, and keeps only the ids of the rest."""

import hashlib
import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ..data.incident import Incident, Member
from .membership import NAME, Trait
from .suspect import Sighting, Suspect
from .wording import summary

MOST_GROUPS, MOST_MEMBERS = 50, 100
MEMBERS_A_GROUP = 10
# A group stays in its incident until it has been calm for this many minutes, and this many of its steps.
CALM_MINUTES, CALM_STEPS = 30, 3
LONGEST_SILENCE = 7 * 1440  # minutes; a change of the settings can make a silent group vanish without a word


@dataclass
class Case:
    id: str
    opened: int  # minutes
    grew: int
    traits: frozenset[Trait]  # shared by all its groups
    widespread: bool = False
    started_at: float = math.inf
    severity: int = 0
    days: int = 0  # of history, behind the severity
    peak: float = -math.inf  # the strength of its strongest group
    until: dict[int, float] = field(default_factory=dict)  # for each group, the minute in which it counts as calm
    series: set[int] = field(default_factory=set)
    labels: dict[int, dict[str, str]] = field(default_factory=dict)  # of the groups that it names
    sightings: dict[int, list[Sighting]] = field(default_factory=dict)  # and the worst of each of their series
    ends: float = math.inf  # the latest of `until`, as of the last `settle`

    @classmethod
    def begin(cls, first: Suspect) -> "Case":
        minute = first.verdict.minute
        name = hashlib.sha256(f"{first.verdict.group}\nincident\n{minute}".encode()).hexdigest()[:24]
        return cls(name, minute, minute, first.traits)

    @classmethod
    def resume(cls, state: dict[str, Any]) -> "Case":
        sightings = {group: [Sighting(*each) for each in listed] for group, listed in state["sightings"].items()}
        until = dict(zip(*(column.tolist() for column in state["until"]), strict=True))
        return cls(**state | {"sightings": sightings, "until": until, "series": set(state["series"].tolist())})

    def state(self) -> dict[str, Any]:
        return vars(self) | {
            "sightings": {group: [tuple(each) for each in listed] for group, listed in self.sightings.items()},
            "until": (np.fromiter(self.until, np.uint64), np.fromiter(self.until.values(), np.float64)),
            "series": np.fromiter(self.series, np.uint64),
        }

    @property
    def strength(self) -> float:
        return self.peak + math.log(len(self.until))

    def holds(self, group: int, minute: int) -> bool:
        return self.until.get(group, -math.inf) > minute

    def prolong(self, suspect: Suspect) -> None:
        verdict = suspect.verdict
        calm = verdict.minute + 1 + max(CALM_MINUTES, math.ceil(CALM_STEPS * verdict.step / 60))
        self.until[verdict.group] = verdict.minute + LONGEST_SILENCE if verdict.silent else calm

    def take(self, suspect: Suspect) -> None:
        """Add a group, or what is new about one."""
        verdict, group = suspect.verdict, suspect.verdict.group
        if group not in self.until:
            self.grew, self.traits = verdict.minute, self.traits & suspect.traits
            if len(self.labels) < MOST_GROUPS:
                self.labels[group], self.sightings[group] = suspect.labels, []
        self.prolong(suspect)
        self.series.update(suspect.series_ids())
        self.peak = max(self.peak, verdict.strength)
        self.severity, self.days = max((self.severity, self.days), (verdict.severity, verdict.days))
        if group in self.labels:
            self.traits &= suspect.traits
            self._remember(group, suspect)

    def settle(self) -> None:
        self.ends = max(self.until.values())

    def event(self, state: Literal["firing", "updated", "resolved"], time: float) -> Incident:
        ranked = sorted(self.sightings, key=lambda group: -self.sightings[group][0].weight)
        firsts = [self.sightings[group][0] for group in ranked]
        others = _heaviest_first([each for group in ranked for each in self.sightings[group][1:]])
        members = tuple(map(_member, _heaviest_first(firsts + others[: MOST_MEMBERS - len(firsts)])))
        labels = {name: value for name, value in sorted(self.traits) if name != NAME}
        groups = tuple(self.labels[group] for group in ranked)
        counts = len(self.until), len(self.series)
        return Incident(
            id=self.id,
            state=state,
            started_at=self.started_at,
            timestamp=time,
            severity=self.severity,
            strength=self.strength,
            summary=summary(labels, groups, members, counts, self.severity, self.days),
            labels=labels,
            groups=groups,
            members=members,
            group_count=counts[0],
            member_count=counts[1],
        )

    def _remember(self, group: int, suspect: Suspect) -> None:
        fresh: dict[str, Sighting] = {}
        for each in suspect.sightings():
            fresh.setdefault(each.series, each)
            if len(fresh) == MEMBERS_A_GROUP:
                break
        if suspect.verdict.minute == self.opened:
            self.started_at = min(self.started_at, *(each.time for each in fresh.values()))
        worst: dict[str, Sighting] = {}
        for each in _heaviest_first([*self.sightings[group], *fresh.values()]):
            worst.setdefault(each.series, each)
        self.sightings[group] = list(worst.values())[:MEMBERS_A_GROUP]


def _heaviest_first(sightings: list[Sighting]) -> list[Sighting]:
    return sorted(sightings, key=lambda each: (-each.weight, each.series))


def _member(sighting: Sighting) -> Member:
    if sighting.value is None or sighting.expected is None:
        return Member(sighting.series, None, None, None)
    direction = "up" if sighting.value >= sighting.expected else "down"
    return Member(sighting.series, sighting.value, float(f"{sighting.expected:.12g}"), direction)
