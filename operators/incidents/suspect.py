"""A group that stands out in one minute, and the series that make it so."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...models.pooling.evidence import SILENT
from ...models.pooling.pool import SILENCE_STRENGTH, VERDICT, weights
from .jury import Judged
from .membership import Membership, Trait

TELLING_WEIGHT = 3.0  # a series that weighs less is no member, unless it is the first of its group
TRAIT_WITNESSES = 3


class Verdict(NamedTuple):
    """A record of `VERDICT`, in plain values."""

    minute: int
    group: int
    start: int
    end: int
    strength: float
    step: float
    severity: int
    days: int
    first_today: bool
    disturbed: bool
    unusual: bool
    certain: bool
    silent: bool
    heard: bool


assert Verdict._fields == VERDICT.names


class Sighting(NamedTuple):
    """One series at one time. A silent one has no value."""

    weight: float
    series: str
    time: float
    value: float | None
    expected: float | None


class Suspect:
    def __init__(self, verdict: Verdict, judged: Judged, membership: Membership) -> None:
        self.verdict, self._judged, self._membership = verdict, judged, membership

    @cached_property
    def _places(self) -> list[int]:
        """Its records that still count, the heaviest first."""
        verdict, judged = self.verdict, self._judged
        if verdict.end - verdict.start == 1:
            return [verdict.start]
        span = slice(verdict.start, verdict.end)
        records = judged.evidence[span]
        weighed = np.where(records["kind"] == SILENT, SILENCE_STRENGTH * verdict.silent, weights(records))
        weighed[judged.last_minutes[span] < verdict.minute] = 0
        order = np.argsort(-weighed, kind="stable")[: max(1, np.count_nonzero(weighed >= TELLING_WEIGHT))]
        return (order + verdict.start).tolist()

    @cached_property
    def _described(self) -> list[tuple[dict[str, str], frozenset[Trait]]]:
        places = self._places[:TRAIT_WITNESSES]
        alone = int(self._judged.evidence["series"][places[0]]) == self.verdict.group
        return [self._membership.describe(self._judged.names[place], alone) for place in places]

    @property
    def labels(self) -> dict[str, str]:
        """Those that name the group."""
        return self._described[0][0]

    @cached_property
    def traits(self) -> frozenset[Trait]:
        """What its most telling series share."""
        return frozenset.intersection(*(traits for _, traits in self._described))

    def series_ids(self) -> list[int]:
        return self._judged.evidence["series"][self._places].tolist()

    def sightings(self) -> Iterator[Sighting]:
        """The heaviest first. A series may come more than once."""
        for place in self._places:
            record, name = self._judged.evidence[place], self._judged.names[place]
            if record["kind"] == SILENT:
                yield Sighting(SILENCE_STRENGTH, name, float(record["time"]), None, None)
            else:
                time, value, expected = (float(record[each]) for each in ("time", "value", "expected"))
                yield Sighting(float(weights(record)), name, time, value, expected)
