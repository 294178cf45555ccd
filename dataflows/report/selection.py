"""Which alarms, incidents and series a report has room for."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from itertools import chain, zip_longest
from typing import NamedTuple, TypeVar

import numpy as np

from ..backtest.ledger import Alarm
from ..backtest.run import Outcome
from ..backtest.summary import caught, noisiest

MOST_LISTED = 1000  # alarms of each candidate, silences, and missed incidents
MOST_CHARTS = 150
MOST_DRAWN = 300  # alarms of each candidate, and incidents, on one chart
FEWEST_CHARTS = 12  # made up with the series that came closest to an alarm

Key = TypeVar("Key", bound=Hashable)


class Miss(NamedTuple):
    incident: int
    series: str  # one of those that it covers
    candidates: list[int]  # those that missed it


def strongest(alarms: Iterable[Alarm], count: int, group: Callable[[Alarm], Key]) -> dict[Key, list[Alarm]]:
    """For each group, its `count` strongest alarms, from the top. Of silences, the longest are the strongest."""
    heaps: dict[Key, list[tuple[float, int, Alarm]]] = defaultdict(list)
    for serial, alarm in enumerate(alarms):
        heap, peak = heaps[group(alarm)], peak_score(alarm)
        strength = alarm.closed_at - alarm.fired.timestamp if peak is None else peak
        (heapq.heappush if len(heap) < count else heapq.heappushpop)(heap, (strength, -serial, alarm))
    return {key: [alarm for *_, alarm in sorted(heap, reverse=True)] for key, heap in heaps.items()}


def peak_score(alarm: Alarm) -> float | None:
    return alarm.resolved.peak_score if alarm.resolved else alarm.fired.score


def listed_alarms(alarms: Iterable[Alarm]) -> list[Alarm]:
    groups = strongest(alarms, MOST_LISTED, lambda alarm: (alarm.fired.kind, alarm.lane))
    return [alarm for key in sorted(groups) for alarm in groups[key]]


def misses(outcome: Outcome) -> list[Miss]:
    """The longest first."""
    if not (labels := outcome.labels):
        return []
    missed_by = defaultdict(list)
    for number, candidate in enumerate(outcome.candidates):
        for incident in set(candidate.incidents) - caught(candidate):
            missed_by[incident].append(number)
    homes = {incident: series for series in outcome.coverage.numbers for incident in labels.of(series).tolist()}
    longest = sorted(missed_by, key=lambda incident: (labels.starts[incident] - labels.ends[incident], incident))
    return [Miss(incident, homes[incident], missed_by[incident]) for incident in longest]


def charted_series(outcome: Outcome, alarms: list[Alarm], missed: list[Miss]) -> list[str]:
    """The heads of several rankings in turn, so that each kind of trouble is shown."""
    everyone, coverage = len(outcome.candidates), outcome.coverage
    deviations = [alarm for alarm in alarms if alarm.fired.kind == "deviation"]
    rankings = [
        [alarm.fired.series for alarm in deviations],
        noisiest(outcome, MOST_CHARTS),
        [miss.series for miss in missed],
        [alarm.fired.series for alarm in deviations if alarm.in_incident is False],
        [alarm.fired.series for alarm in deviations if len(alarm.shared_with) < everyone],
        [alarm.fired.series for alarm in alarms if alarm.fired.kind == "no_data"],
    ]
    in_turn = chain.from_iterable(zip_longest(*(dict.fromkeys(ranking) for ranking in rankings)))
    chosen = dict.fromkeys(series for series in in_turn if series in coverage.numbers)
    names = list(coverage.numbers)
    for row in np.argsort(-coverage.table["peak"], kind="stable")[:FEWEST_CHARTS]:
        if len(chosen) < FEWEST_CHARTS:
            chosen.setdefault(names[row])
    return list(chosen)[:MOST_CHARTS]
