"""Follows the verdicts minute by minute, and opens, grows and ends incidents. It knows of no budget."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from ...models.pooling.history import MINUTES_A_DAY
from ...models.pooling.pool import bar_for
from ..data.incident import Incident
from .case import Case
from .fleet import Fleet
from .jury import Judged
from .membership import Membership
from .relating import clusters, crowded, marks
from .suspect import Suspect, Verdict

JOINING_MINUTES = 15  # an incident takes in new groups for this long after it last did
WIDESPREAD = 4  # so many incidents within those minutes are no coincidence, whatever their labels


class Tracker:
    """Gives an event for every change to an incident, however slight."""

    def __init__(self, membership: Membership, state: dict[str, Any] | None = None) -> None:
        self._membership = membership
        self._fleet = Fleet(state and state["fleet"])
        self._cases = [Case.resume(each) for each in state["cases"]] if state else []

    def state(self) -> dict[str, Any]:
        return {"fleet": self._fleet.state(), "cases": [case.state() for case in self._cases]}

    def follow(self, judged: Judged) -> Iterator[Incident]:
        for minute, verdicts in groupby(map(Verdict._make, judged.verdicts.tolist()), lambda verdict: verdict.minute):
            yield from self._end_cases(minute)
            yield from self._follow_minute(minute, [Suspect(each, judged, self._membership) for each in verdicts])
        yield from self._end_cases(judged.until)

    def forget_cases(self) -> None:
        self._cases = []

    def _end_cases(self, minute: int) -> Iterator[Incident]:
        for case in sorted((case for case in self._cases if case.ends <= minute), key=lambda case: case.ends):
            self._cases.remove(case)
            yield case.event("resolved", 60.0 * case.ends)

    def _follow_minute(self, minute: int, suspects: list[Suspect]) -> Iterator[Incident]:
        for suspect in suspects:
            if suspect.verdict.first_today:
                self._fleet.count(minute // MINUTES_A_DAY, suspect.traits)
        before = {case.id: _extent(case) for case in self._cases}
        bar = bar_for(self._fleet.size)
        strong, weak = [], []
        for suspect in sorted(suspects, key=lambda suspect: -suspect.verdict.strength):
            verdict = suspect.verdict
            case = next((case for case in self._cases if case.holds(verdict.group, minute)), None)
            is_strong = verdict.certain or verdict.strength >= bar
            if case and (is_strong or verdict.unusual):
                case.take(suspect)
            elif case and (verdict.disturbed or verdict.heard):
                case.prolong(suspect)
            elif is_strong or verdict.unusual:
                (strong if is_strong else weak).append(suspect)
        if strong or weak:
            self._place(minute, strong, weak)
        for case in self._cases:
            case.settle()
            if _extent(case) != before.get(case.id):
                yield case.event("updated" if case.id in before else "firing", 60.0 * (minute + 1))

    def _place(self, minute: int, strong: list[Suspect], weak: list[Suspect]) -> None:
        crowd = crowded(weak, self._fleet)
        strong += [suspect for suspect in weak if suspect.verdict.group in crowd]
        found = clusters(self._join(minute, self._cases, strong), self._fleet)
        young = [case for case in self._cases if minute - case.opened <= JOINING_MINUTES]
        if found and len(found) + len(young) >= WIDESPREAD:
            together = sorted((each for cluster in found for each in cluster), key=lambda each: -each.verdict.strength)
            self._fill(young[0] if young else None, together).widespread = True
        else:
            for cluster in found:
                self._fill(None, cluster)
        several = [case for case in self._cases if len(case.until) > 1 and not case.widespread]
        self._join(minute, several, [suspect for suspect in weak if suspect.verdict.group not in crowd])

    def _join(self, minute: int, cases: Sequence[Case], suspects: list[Suspect]) -> list[Suspect]:
        """Add suspects to the growing cases that they are related to. Returns the others."""
        for case in cases:
            if suspects and minute - case.grew <= JOINING_MINUTES:
                wanted, left = marks(case, self._fleet), []
                for suspect in suspects:
                    if case.widespread or not wanted.isdisjoint(suspect.traits):
                        case.take(suspect)
                    else:
                        left.append(suspect)
                suspects = left
        return suspects

    def _fill(self, case: Case | None, suspects: Sequence[Suspect]) -> Case:
        if case is None:
            self._cases.append(case := Case.begin(suspects[0]))
        for suspect in suspects:
            case.take(suspect)
        return case


def _extent(case: Case) -> tuple[float, ...]:
    return case.peak, case.severity, len(case.until)
