"""Follows the groups' scores minute by minute, and opens, grows and ends incidents. It knows of no budget."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from ...models.pooling.evidence import CALL, SETTLED
from ...models.pooling.history import MINUTES_A_DAY
from ...models.pooling.pool import LONGEST_SILENCE, bar_for
from ..data.incident import Incident
from .calls import CallGraph
from .candidate import GroupCandidate, GroupScore, candidate_of, traits_of
from .fleet import Fleet
from .membership import Membership
from .open_incident import Muted, OpenIncident
from .pooling import Pooled
from .relating import SAME, Relations, crowded
from .silent_groups import SilentGroups

# A group stays in its incident until it has been calm for this many minutes, and this many of its steps. An alarm has
# been calm for a while when it closes, so it holds the incident only long enough to bridge a gap in its samples.
CALM_MINUTES, CALM_STEPS, ALARM_MINUTES = 30, 3, 15


class Tracker:
    """Gives an event for every change to an incident, however slight."""

    def __init__(
        self, membership: Membership, calls: Mapping[str, Sequence[str]], state: dict[str, Any] | None = None
    ) -> None:
        state = state or {}
        self._membership = membership
        self.fleet = Fleet(state.get("fleet"))
        self.silent_groups = SilentGroups(state.get("silent_groups"))
        self.calls = CallGraph(calls, state.get("calls"))
        self.incidents = [OpenIncident.resume(each) for each in state.get("cases", ())]
        self.muted: Muted = lambda _: False
        self.alarming: dict[int, GroupScore] = {}  # the last score of each group with an open alarm, only to explain

    def state(self) -> dict[str, Any]:
        return {
            "fleet": self.fleet.state(),
            "silent_groups": self.silent_groups.state(),
            "calls": self.calls.state(),
            "cases": [incident.state() for incident in self.incidents],
        }

    def follow(self, pooled: Pooled) -> Iterator[Incident]:
        for old, new in pooled.renamed.items():
            for part in (self.silent_groups, *self.incidents):
                part.rename(old, new)
        for minute, scores in groupby(map(GroupScore._make, pooled.scores.tolist()), lambda score: score.minute):
            yield from self._end_incidents(minute)
            yield from self._follow_minute(minute, list(scores), pooled)
        yield from self._end_incidents(pooled.until)
        self.alarming = {group: each for group, each in self.alarming.items() if _calm_from(each, 0) > pooled.until}

    def forget_trouble(self) -> None:
        self.incidents = []
        self.silent_groups.forget_trouble()

    def is_established(self, stayed: bool, since: int) -> bool:
        """Whether a group is one that stays, and not one that comes and goes."""
        return stayed or self.fleet.is_from_the_start(since)

    def _end_incidents(self, minute: int) -> Iterator[Incident]:
        for incident in sorted((each for each in self.incidents if each.ends <= minute), key=lambda each: each.ends):
            self.incidents.remove(incident)
            yield incident.event("resolved", 60.0 * incident.ends, self.calls)

    def _follow_minute(self, minute: int, scores: list[GroupScore], pooled: Pooled) -> Iterator[Incident]:
        self.calls.turn_to(minute // MINUTES_A_DAY)
        for score in scores:
            if score.alarmed:
                self.alarming[score.group] = score
            if score.first_today:
                self.fleet.count(minute, traits_of(pooled.names[score.fresh], _is_alone(score, pooled)))
        before, bar = {incident.id: incident.extent() for incident in self.incidents}, bar_for(self.fleet.size)
        strong, weak = [], []
        for score in scores:
            holding = self._holding(score)
            for candidate in self._candidates(score, pooled, holding, bar):
                if left := self._keep(candidate, holding, bar):
                    (strong if left.score.certain or left.score.strength >= bar else weak).append(left)
        if strong or weak:
            self._place(minute, *(sorted(each, key=lambda one: -one.score.strength) for each in (strong, weak)))
        for score in scores if self.incidents else ():
            if score.disturbed and (holding := self._holding(score)):
                holding[-1].prolong(score.group, _calm_from(score))
                holding[-1].disturbed_until = _calm_from(score)
        for incident in self.incidents:
            incident.settle()
            if incident.extent() != before.get(incident.id):
                yield incident.event("updated" if incident.id in before else "firing", 60.0 * (minute + 1), self.calls)

    def _holding(self, score: GroupScore) -> list[OpenIncident]:
        """The open incidents of a group, the newest last."""
        return [incident for incident in self.incidents if incident.holds(score.group, score.minute)]

    def _candidates(
        self, score: GroupScore, pooled: Pooled, holding: list[OpenIncident], bar: float
    ) -> Iterator[GroupCandidate]:
        """What the group has to add in this minute. Whatever only keeps its incidents open is dealt with here."""
        records = pooled.evidence[score.fresh : score.end]
        if score.news and records[0]["kind"] == CALL:
            if (records["value"] > 0).any():
                self.calls.learn(pooled.names[score.fresh], score.minute // MINUTES_A_DAY)
            return
        if score.news:
            yield from self._follow_news(score, pooled, holding)
        for incident in holding:
            if score.alarmed and not incident.series.isdisjoint(records["series"][records["alarm"]].tolist()):
                incident.prolong(score.group, _calm_from(score, ALARM_MINUTES))
        if score.certain or score.unusual or score.strength >= bar:
            yield candidate_of(score, pooled, self._membership)

    def _follow_news(self, score: GroupScore, pooled: Pooled, holding: list[OpenIncident]) -> Iterator[GroupCandidate]:
        records = pooled.evidence[score.fresh : score.end]
        for incident in holding:
            if incident.heaviest().id in records["series"][records["kind"] == SETTLED].tolist():
                incident.reason = "new_normal"
        alone = bool(records[0]["pages_alone"])
        outcome = self.silent_groups.follow(score, pooled, alone or self.is_established(score.stayed, score.since))
        if outcome and outcome.observations:
            yield GroupCandidate(outcome.score, outcome.observations, self._membership, alone)
        elif outcome and outcome.ended:
            for incident in holding:
                if incident.until[score.group] > _calm_from(score):
                    incident.until[score.group], incident.reason = _calm_from(score), outcome.ended

    def _keep(self, candidate: GroupCandidate, holding: list[OpenIncident], bar: float) -> GroupCandidate | None:
        """Add it to its group's open incidents. Returns what is left: all of it, or trouble that began much later."""
        if not holding:
            return candidate
        *older, newest = holding
        later = newest.last_onset + max(SAME, candidate.score.step)
        fresh = candidate.only(lambda each: each.onset > later)
        if fresh and _is_new_trouble(fresh, newest, bar):
            return fresh
        own = candidate.only(lambda each: each.id in newest.series or not any(each.id in old.series for old in older))
        if own:
            self._take(newest, own)
        return None

    def _place(self, minute: int, strong: list[GroupCandidate], weak: list[GroupCandidate]) -> None:
        crowd = crowded(weak, self.fleet)
        strong += [candidate for candidate in weak if candidate.score.group in crowd]
        relations, before = Relations(strong, self.fleet, self.calls), len(self.incidents)
        placed: dict[int, OpenIncident] = {}  # a group may both deviate and fall silent
        for is_strong, candidates in (
            (True, strong),
            (False, [each for each in weak if each.score.group not in crowd]),
        ):
            for candidate in candidates:
                group = candidate.score.group
                incident = placed.get(group) or relations.closest(candidate, self._joinable(candidate), is_strong)
                if is_strong and not incident:
                    self.incidents.append(incident := OpenIncident.begin(candidate))
                if incident:
                    self._take(placed.setdefault(group, incident), candidate)
        if len(self.incidents) > before:
            self.fleet.note_onset(minute)

    def _joinable(self, candidate: GroupCandidate) -> Iterator[OpenIncident]:
        """What is muted and what is not stay apart, so that a mute neither hides other trouble nor leaks into it."""
        muted, group = all(self.muted(each.series) for each in candidate.observations), candidate.score.group
        for incident in self.incidents:
            left_behind = incident.holds(group, candidate.score.minute)  # this is the group's new trouble
            if not left_behind and muted == all(self.muted(each.series) for each in incident.listed()):
                yield incident

    def _take(self, incident: OpenIncident, candidate: GroupCandidate) -> None:
        score = candidate.score
        calm = _calm_from(score, ALARM_MINUTES if score.alarmed else CALM_MINUTES)
        if candidate.silent:
            incident.reason = "evicted"  # unless it is heard from again
        incident.take(candidate, score.minute + LONGEST_SILENCE if candidate.silent else calm, self.muted)


def _is_alone(score: GroupScore, pooled: Pooled) -> bool:
    return int(pooled.evidence[score.fresh]["series"]) == score.group


def _calm_from(score: GroupScore, minutes: int = CALM_MINUTES) -> int:
    return score.minute + 1 + max(minutes, math.ceil(CALM_STEPS * score.step / 60))


def _is_new_trouble(fresh: GroupCandidate, incident: OpenIncident, bar: float) -> bool:
    """An incident that lasts, such as a full disk, must not hide the next outage of its group."""
    first, score = fresh.observations[0], fresh.score
    together = score.together >= bar and score.minute >= incident.disturbed_until
    by_itself = fresh.silent or first.seconds_left is not None or first.persistence - score.usual >= bar
    return not fresh.alone and (together or (by_itself and first.id not in incident.series))
