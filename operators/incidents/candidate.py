"""A group that stands out in one minute, and the series that make it so."""

from collections import namedtuple
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...models.pooling.evidence import EVIDENCE, RUNNING_OUT
from ...models.pooling.pool import DISTURBED, GROUP_SCORE, weights
from ..data.incident import severity_of
from ..data.series_key import split_key
from .membership import NAME, Identity, Membership, Trait
from .pooling import Pooled

TELLING_WEIGHT = 3.0  # a series that weighs less is no member, unless it is the first of its group
TRAIT_SERIES = 3

_Record: Any = namedtuple("_Record", EVIDENCE.names or ())  # pyright: ignore


class GroupScore(NamedTuple):
    """A record of `GROUP_SCORE`, in plain values."""

    minute: int
    group: int
    start: int
    fresh: int
    end: int
    strength: float
    together: float
    usual: float
    step: float
    recurrences: int
    days: int
    alive: int
    since: int
    stayed: bool
    first_today: bool
    unusual: bool
    alarmed: bool
    certain: bool
    news: bool

    @property
    def disturbed(self) -> bool:
        return self.together >= DISTURBED

    @property
    def severity(self) -> int:
        return severity_of(self.recurrences, self.days)


assert GroupScore._fields == GROUP_SCORE.names


class Observation(NamedTuple):
    """One series at one time. A silent one has no value, and one that is running out has its limit as `expected`."""

    weight: float
    series: str
    time: float
    value: float | None = None
    expected: float | None = None
    id: int = 0
    onset: float = 0.0  # when its trouble began
    excess: float = 0.0  # see EVIDENCE
    source: str | None = None
    seconds_left: float | None = None
    persistence: float = 0.0


class GroupCandidate:
    """`observations` has the heaviest first, and each series once."""

    def __init__(self, score: GroupScore, observations: list[Observation], membership: Membership, alone: bool) -> None:
        self.score, self.observations, self._membership = score, observations, membership
        self.alone = alone  # a rule gives it pages of its own
        self.silent = observations[0].value is None

    def only(self, wanted: Callable[[Observation], bool]) -> "GroupCandidate | None":
        left = [*filter(wanted, self.observations)]
        if len(left) < len(self.observations) and not (left and left[0].weight >= TELLING_WEIGHT):
            return None
        return GroupCandidate(self.score, left, self._membership, self.alone)

    @cached_property
    def labels(self) -> dict[str, str]:
        """Those that name the group."""
        return self._membership.labels_of(self.observations[0].series, self.alone)

    @cached_property
    def identity(self) -> Identity:
        return Identity.of(self.labels)

    @cached_property
    def traits(self) -> frozenset[Trait]:
        """What its most telling series share."""
        leading = self.observations[:TRAIT_SERIES]
        return frozenset.intersection(*(traits_of(each.series, NAME in self.labels) for each in leading))

    @property
    def onset(self) -> float:
        return self.observations[0].onset


def traits_of(key: str, named: bool = False) -> frozenset[Trait]:
    name, labels = split_key(key)
    return frozenset((labels | {NAME: name} if named else labels).items())


def candidate_of(score: GroupScore, pooled: Pooled, membership: Membership) -> GroupCandidate:
    by_series: dict[int, Observation] = {}
    for each in _observations(score, pooled):
        if (heavier := by_series.setdefault(each.id, each)) is not each and each.seconds_left is not None:
            by_series[each.id] = each._replace(weight=heavier.weight)
    return GroupCandidate(score, [*by_series.values()], membership, bool(pooled.evidence[score.fresh]["pages_alone"]))


def _observations(score: GroupScore, pooled: Pooled) -> Iterator[Observation]:
    """Of the records that still count, the heaviest first. Among those with no weight, an alarm's comes first."""
    span, places = slice(score.start, score.end), [score.start]
    if score.end - score.start > 1:
        records = pooled.evidence[span]
        weighed = np.where(pooled.last_minutes[span] < score.minute, -1, weights(records))
        order = np.lexsort((~records["alarm"], -weighed))[: max(1, np.count_nonzero(weighed >= TELLING_WEIGHT))]
        places = (score.start + order).tolist()
    for place in places:
        each = _Record._make(pooled.evidence[place].item())
        yield Observation(
            max(each.surprise, each.persistence),
            pooled.names[place],
            each.time,
            each.value,
            each.expected,
            each.series,
            each.time - each.lasted,
            each.excess,
            pooled.sources.get((each.series, each.time)),
            each.seconds_left if each.kind == RUNNING_OUT else None,
            each.persistence,
        )
