"""Which groups that go wrong in the same minute belong together."""

from collections import defaultdict
from collections.abc import Sequence

from .case import Case
from .fleet import EVERYTHING, Fleet
from .membership import Trait
from .suspect import Suspect

# Groups that are each below the bar open an incident if they are this many, and this share of those with some trait.
CROWD, CROWD_SHARE = 3, 1 / 3


def crowded(weak: Sequence[Suspect], fleet: Fleet) -> set[int]:
    """The groups that are too many for chance."""
    if len(weak) < CROWD:
        return set()
    crowds = (
        sharing
        for trait, sharing in (_by_trait(weak) | {EVERYTHING: weak}).items()
        if fleet.having(trait) >= CROWD and len(sharing) >= max(CROWD, CROWD_SHARE * fleet.having(trait))
    )
    return {suspect.verdict.group for crowd in crowds for suspect in crowd}


def clusters(suspects: Sequence[Suspect], fleet: Fleet) -> list[list[Suspect]]:
    """Split by telling traits, those first that cover many of the suspects and few other groups."""
    shared = {trait: each for trait, each in _by_trait(suspects).items() if len(each) > 1 and fleet.is_telling(trait)}

    def fit(trait: Trait) -> float:
        return len(shared[trait]) ** 2 / max(fleet.having(trait), len(shared[trait]))

    found: list[list[Suspect]] = []
    placed: set[Suspect] = set()
    for trait in sorted(shared, key=lambda trait: (-fit(trait), trait)):
        if len(left := [suspect for suspect in shared[trait] if suspect not in placed]) > 1:
            found.append(left)
            placed.update(left)
    return found + [[suspect] for suspect in suspects if suspect not in placed]


def marks(case: Case, fleet: Fleet) -> set[Trait]:
    """The traits of which a group needs one to join a case. Once it has a few groups, only the rarest will do."""
    telling = {trait for trait in case.traits if fleet.is_telling(trait)}
    shared = [trait for trait in telling if fleet.having(trait) >= len(case.until)]
    if len(case.until) < CROWD or not shared:
        return telling
    return {min(shared, key=lambda trait: (fleet.having(trait), trait))}


def _by_trait(suspects: Sequence[Suspect]) -> dict[Trait, Sequence[Suspect]]:
    found: dict[Trait, list[Suspect]] = defaultdict(list)
    for suspect in suspects:
        for trait in suspect.traits:
            found[trait].append(suspect)
    return dict(found)
