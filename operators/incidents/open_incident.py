"""An open incident. It names a bounded number of groups and series, and keeps only the ids of the rest."""

import hashlib
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ..data.incident import Incident, Member
from ..data.series_key import split_key
from .calls import CallGraph
from .candidate import GroupCandidate, Observation, traits_of
from .membership import NAME, Identity, Trait
from .ranking import cause_first
from .upgrade import upgraded_incident
from .wording import summary

MOST_GROUPS, MOST_MEMBERS = 50, 100
MEMBERS_A_GROUP = 10
STRENGTH_STEP = 0.25  # a smaller gain is no change

Muted = Callable[[str], bool]  # whether a person has muted the series with this key


@dataclass
class OpenIncident:
    id: str
    opened: int  # a minute
    traits: frozenset[Trait]  # shared by all its members
    first_onset: float  # the times at which its first and its last group began to go wrong
    last_onset: float
    alone: bool = False  # a rule gives its series pages of its own
    started_at: float = math.inf
    severity: int = 0
    days: int = 0  # of history, behind the severity
    peak: float = -math.inf  # the strength of its strongest group
    until: dict[int, float] = field(default_factory=dict)  # for each group, the minute in which it counts as calm
    series: set[int] = field(default_factory=set)
    labels: dict[int, dict[str, str]] = field(default_factory=dict)  # of the groups that it names
    marks: set[Trait] = field(default_factory=set)  # all the traits of those
    observations: dict[int, list[Observation]] = field(default_factory=dict)  # and the worst of each of their series
    ends: float = math.inf  # the latest of `until`, as of the last `settle`
    disturbed_until: float = 0  # the same, if no open alarm counted
    reason: str = "recovered"
    identities: dict[int, Identity] = field(init=False)

    def __post_init__(self) -> None:
        self.identities = {group: Identity.of(labels) for group, labels in self.labels.items()}

    @classmethod
    def begin(cls, first: GroupCandidate) -> "OpenIncident":
        minute, onset = first.score.minute, first.onset
        return cls(_id(first.score.group, minute), minute, first.traits, onset, onset, first.alone, onset)

    @classmethod
    def resume(cls, state: dict[str, Any]) -> "OpenIncident":
        state = upgraded_incident(state)
        seen = {group: [Observation(*each) for each in listed] for group, listed in state["observations"].items()}
        until = dict(zip(*(column.tolist() for column in state["until"]), strict=True))
        return cls(**state | {"observations": seen, "until": until, "series": set(state["series"].tolist())})

    def reopened(self, minute: int) -> "OpenIncident":
        """Under a new id, since readers have seen the old one end."""
        return replace(self, id=_id(self.id, minute), reason="recovered")

    def state(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if name != "identities"} | {
            "observations": {group: [tuple(each) for each in listed] for group, listed in self.observations.items()},
            "until": (np.fromiter(self.until, np.uint64), np.fromiter(self.until.values(), np.float64)),
            "series": np.fromiter(self.series, np.uint64),
        }

    @property
    def strength(self) -> float:
        return self.peak + math.log(len(self.until))

    def listed(self) -> Iterable[Observation]:
        return (each for listed in self.observations.values() for each in listed)

    def heaviest(self) -> Observation:
        return min(self.listed(), key=_heaviest)

    def extent(self) -> tuple[Any, ...]:
        """What makes for a change."""
        leaders = [(each.series, each.source, each.seconds_left) for each, *_ in self.observations.values()]
        hours = [(series, source, None if left is None else math.ceil(left / 3600)) for series, source, left in leaders]
        return self.peak // STRENGTH_STEP, self.severity, len(self.until), len(self.traits), hours

    def holds(self, group: int, minute: int) -> bool:
        return self.until.get(group, -math.inf) > minute

    def prolong(self, group: int, minute: float) -> None:
        self.until[group] = max(self.until.get(group, minute), minute)

    def rename(self, old: int, new: int) -> None:
        for by_group in (self.until, self.labels, self.observations, self.identities):
            if old in by_group:
                by_group[new] = by_group.pop(old)  # pyright: ignore[reportArgumentType]

    def take(self, candidate: GroupCandidate, until: float, muted: Muted) -> None:
        """Add a group, or what is new about one."""
        score, group = candidate.score, candidate.score.group
        if group not in self.until:
            self.last_onset = max(self.last_onset, candidate.onset)
            if len(self.labels) < MOST_GROUPS:
                self.labels[group], self.observations[group] = candidate.labels, []
                self.identities[group] = candidate.identity
                self.marks |= candidate.traits
        self.prolong(group, until)
        for each in candidate.observations:
            if self.traits and each.id not in self.series:
                self.traits &= traits_of(each.series, named=True)
            if score.minute == self.opened:
                self.started_at = min(self.started_at, each.onset)
            self.series.add(each.id)
        self.peak = max(self.peak, score.strength)
        self.severity, self.days = max((self.severity, self.days), (score.severity, score.days))
        if group in self.labels:
            self._remember(group, candidate.observations, muted)

    def settle(self) -> None:
        self.ends = max(self.until.values())

    def event(self, state: Literal["firing", "updated", "resolved"], time: float, calls: CallGraph) -> Incident:
        ranked, identities = cause_first(self.observations, self.identities, calls), self.identities
        others = sorted((each for group in ranked for each in self.observations[group][1:]), key=_heaviest)
        firsts = [self.observations[group][0] for group in ranked]
        members = tuple(map(_member, firsts + others[: MOST_MEMBERS - len(firsts)]))
        labels = {name: value for name, value in sorted(self.traits) if name != NAME}
        groups = tuple(self.labels[group] for group in ranked)
        one_thing = len(ranked) == len(self.until) and all(map(identities[ranked[0]].is_same, identities.values()))
        incident = Incident(
            id=self.id,
            state=state,
            started_at=self.started_at,
            timestamp=time,
            severity=self.severity,
            strength=self.strength,
            summary="",
            labels=labels,
            groups=groups,
            members=members,
            group_count=len(self.until),
            member_count=len(self.series),
            history_days=self.days,
            reason=self.reason if state == "resolved" else None,
        )
        return replace(incident, summary=summary(incident, one_thing))

    def _remember(self, group: int, fresh: list[Observation], muted: Muted) -> None:
        """A muted series comes last, so that it hides no other."""
        worst = {each.series: each for each in self.observations[group]}
        for each in fresh:
            worst[each.series] = _worse(worst[each.series], each) if each.series in worst else each
        ranked = sorted(worst.values(), key=lambda each: (muted(each.series), _heaviest(each)))
        self.observations[group] = ranked[:MEMBERS_A_GROUP]


def _id(origin: int | str, minute: int) -> str:
    return hashlib.sha256(f"{origin}\nincident\n{minute}".encode()).hexdigest()[:24]


def _worse(old: Observation, new: Observation) -> Observation:
    """The highest weights, with the values that say most: the latest time left, or else the largest deviation."""
    shown = new if new.seconds_left is not None or _distance(new) > _distance(old) else old
    source = shown.source or new.source or old.source
    excess = shown.excess if shown.seconds_left is not None else max(old.excess, new.excess)
    return shown._replace(weight=max(old.weight, new.weight), excess=excess, source=source)


def _distance(each: Observation) -> float:
    """A silence says more than any deviation."""
    if each.value is None or each.expected is None or each.seconds_left is not None:
        return math.inf
    return abs(each.value - each.expected)


def _heaviest(each: Observation) -> tuple[float, str]:
    return -each.weight, each.series


def _member(each: Observation) -> Member:
    if each.value is None or each.expected is None:
        return Member(each.series, None, None, None)
    own, source = traits_of(each.series), None
    if each.source:
        labels = split_key(each.source)[1]
        source = {name: value for name, value in labels.items() if (name, value) not in own} or None
    if each.seconds_left is not None:
        direction = "up" if each.excess > 0 else "down"
        return Member(each.series, each.value, None, direction, source, each.expected, round(each.seconds_left))
    direction = "up" if each.value >= each.expected else "down"
    return Member(each.series, each.value, float(f"{each.expected:.12g}"), direction, source)
