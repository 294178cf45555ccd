"""Which of an incident's groups is the likely cause."""

from collections.abc import Mapping, Sequence

from .calls import CallGraph
from .candidate import Observation
from .membership import Identity

UNWELL_SHARE = 0.5  # of the worst group's trouble; a group with less may only be getting fewer calls


def trouble(observations: Sequence[Observation]) -> float:
    return observations[0].weight


def cause_first(troubles: Mapping[int, float], identities: Mapping[int, Identity], calls: CallGraph) -> list[int]:
    """The worst first, except that a group that is unwell comes before those that depend on it."""
    waiting = sorted(troubles, key=lambda group: -troubles[group])
    unwell = [group for group in waiting if troubles[group] >= UNWELL_SHARE * troubles[waiting[0]]]

    def depends(caller: int, callee: int) -> bool:
        one, other = identities[caller], identities[callee]
        mutual = calls.reaches(other.name, one.name)
        return calls.reaches(one.name, other.name) and one.shares_cluster(other) and not mutual

    ranked: list[int] = []

    def place(group: int) -> None:
        if group not in ranked:
            for callee in unwell:
                if depends(group, callee):
                    place(callee)
            ranked.append(group)

    for group in waiting:
        place(group)
    return ranked
