"""Which of an incident's groups is the likely cause."""

from collections.abc import Mapping, Sequence

from ..data.readable import RATE_ENDINGS
from ..data.series_key import split_key
from .calls import CallGraph
from .candidate import Observation
from .membership import Identity

UNWELL_SHARE = 0.5  # of the worst group's trouble
UNWELL = 10.0  # trouble that is enough whatever the others have
STOPPED = 25.0  # the trouble of a series that is silent or at its limit, which is more than any score


def cause_first(
    observations: Mapping[int, Sequence[Observation]], identities: Mapping[int, Identity], calls: CallGraph
) -> list[int]:
    """The worst first, except that a group that is itself unwell comes before those that depend on it."""
    troubles = {group: max(map(_trouble, listed)) for group, listed in observations.items()}
    waiting = sorted(troubles, key=lambda group: -troubles[group])
    enough = min(UNWELL_SHARE * troubles[waiting[0]], UNWELL)
    unwell = [
        group
        for group in waiting
        if any(_trouble(each) >= enough and not _is_less_load(each) for each in observations[group])
    ]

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

    for group in [*unwell, *waiting]:
        place(group)
    return ranked


def _trouble(each: Observation) -> float:
    return STOPPED if each.value is None or each.seconds_left == 0 else each.weight + max(each.excess, 0)


def _is_less_load(each: Observation) -> bool:
    """A rate that falls is what a service shows when its callers are in trouble."""
    fell = each.value is not None and each.expected is not None and each.value < each.expected
    return fell and split_key(each.series)[0].endswith(RATE_ENDINGS)
