"""Which groups belong together: those that begin to go wrong too near to each other for chance.

Incidents begin at some rate. So within a gap, and among the groups that share a label, a certain number would begin
by chance. If that is a small share of those that did begin, they have one cause.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from .calls import CallGraph
from .candidate import GroupCandidate
from .fleet import EVERYTHING, Fleet
from .membership import Trait
from .open_incident import OpenIncident

BY_CHANCE = 0.05
# The longest gap between onsets, in seconds, for groups that have nothing in common, share a telling label, depend on
# one another, or are one service.
UNRELATED, LABELLED, CALLING, SAME = 300.0, 900.0, 1800.0, 3600.0
# Groups that are each below the bar open an incident if they are this many, and this share of those with some trait.
CROWD, CROWD_SHARE = 3, 1 / 3


def crowded(weak: Sequence[GroupCandidate], fleet: Fleet) -> set[int]:
    """The groups that are too many for chance."""
    if len(weak) < CROWD:
        return set()
    sharing: dict[Trait, list[int]] = defaultdict(list)
    for candidate in weak:
        for trait in (EVERYTHING, *candidate.traits):
            sharing[trait].append(candidate.score.group)
    large = (trait for trait in sharing if fleet.having(trait) >= CROWD)
    crowds = (sharing[trait] for trait in large if len(sharing[trait]) >= max(CROWD, CROWD_SHARE * fleet.having(trait)))
    return {group for crowd in crowds for group in crowd}


class Relations:
    """For the groups that reach the bar in one minute."""

    def __init__(self, strong: Sequence[GroupCandidate], fleet: Fleet, calls: CallGraph) -> None:
        self._fleet, self._calls = fleet, calls
        self._sharing = Counter(trait for candidate in strong for trait in (EVERYTHING, *candidate.traits))

    def closest(
        self, candidate: GroupCandidate, incidents: Iterable[OpenIncident], strong: bool
    ) -> OpenIncident | None:
        """The incident that it belongs to. One below the bar needs more in common with it than the time."""
        best, least = None, BY_CHANCE
        for incident in () if candidate.alone else incidents:
            if not incident.alone and (chance := self._chance(candidate, incident, strong)) < least:
                best, least = incident, chance
        return best

    def _chance(self, candidate: GroupCandidate, incident: OpenIncident, strong: bool) -> float:
        gap = max(incident.first_onset - candidate.onset, candidate.onset - incident.last_onset, 0)
        step, fleet = max(candidate.score.step, 60), self._fleet
        slack = step - 60  # an onset is known only to within a step
        if gap <= SAME + slack and self._is_linked(candidate, incident, gap <= CALLING + slack):
            return 0.0
        circles = [EVERYTHING] if strong and gap <= UNRELATED + slack else []
        if gap <= LABELLED + slack and (strong or len(incident.until) > 1):
            circles += filter(fleet.is_telling, candidate.traits & incident.marks)
        expected = fleet.onset_rate(candidate.score.minute) * (gap + step) / 60
        return min((expected * fleet.share(each) / max(self._sharing[each], 1) for each in circles), default=math.inf)

    def _is_linked(self, candidate: GroupCandidate, incident: OpenIncident, by_calls: bool) -> bool:
        own, reaches = candidate.identity, self._calls.reaches
        return bool(own.name) and any(
            own.is_same(other)
            or (
                by_calls
                and own.shares_cluster(other)
                and (reaches(own.name, other.name) or reaches(other.name, own.name))
            )
            for other in incident.identities.values()
        )
