"""The levels that people have accepted. A series is no evidence while it stays near its own."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.pooling.evidence import RUNNING_OUT, SAMPLE
from .candidate import TELLING_WEIGHT, Observation
from .open_incident import OpenIncident

FURTHER = 0.5  # of the accepted deviation, or of the accepted value if that is less
CALM_SECONDS, CALM_STEPS = 1800.0, 3


class Level(NamedTuple):
    answer: str
    until: float  # unless the series is still off then
    reach: float = math.nan  # the deviation up to which it is accepted; NaN takes that of the next record
    seconds_left: float = math.nan  # to its limit, if it was running out
    key: str = ""


class AcceptedLevels:
    def __init__(self, state: dict[int, tuple[Any, ...]] | None = None) -> None:
        self._levels = {series: Level(*each) for series, each in (state or {}).items()}

    def state(self) -> dict[int, tuple[Any, ...]]:
        return {series: tuple(level) for series, level in self._levels.items()}

    def has(self, series: int, key: str) -> bool:
        """Another thread may ask."""
        return series in self._levels or any(level.key == key for level in [*self._levels.values()])

    def accept(self, answer: str, incident: OpenIncident) -> None:
        level = Level(answer, 60.0 * incident.ends + CALM_SECONDS)
        self._levels |= dict.fromkeys(incident.series, level)
        self._levels |= {
            each.id: _level_of(each, level._replace(key=each.series)) for each in incident.listed() if each.id
        }

    def keep(self, answers: set[str], time: float) -> None:
        """Forget what was undone, and the series that have been calm."""
        self._levels = {key: each for key, each in self._levels.items() if each.answer in answers and each.until > time}

    def excuse(self, records: NDArray) -> None:
        if not self._levels:
            return
        for place in np.flatnonzero(np.isin(records["series"], np.fromiter(self._levels, np.uint64))).tolist():
            record = records[place]
            if (record["alarm"] or record["surprise"] > 0) and self._covers(record):
                record["surprise"], record["persistence"], record["alarm"] = 0, 0, False
                record["kind"] = SAMPLE if record["kind"] == RUNNING_OUT else record["kind"]

    def _covers(self, record: Any) -> bool:
        level = self._levels[series := int(record["series"])]
        value, expected = float(record["value"]), float(record["expected"])
        if record["kind"] == RUNNING_OUT:
            covered = level.seconds_left == 0 or (level.seconds_left > 0 and record["seconds_left"] > 0)
        else:
            if math.isnan(level.reach):
                level = level._replace(reach=_reach(value, expected))
            covered = level.seconds_left >= 0 or 0 <= (value - expected) / level.reach <= 1
        if covered and (record["alarm"] or record["surprise"] >= TELLING_WEIGHT):
            until = float(record["time"] + max(CALM_SECONDS, CALM_STEPS * record["step"]))
            self._levels[series] = level._replace(until=max(level.until, until))
        return bool(covered)


def _level_of(worst: Observation, level: Level) -> Level:
    if worst.seconds_left is not None:
        return level._replace(seconds_left=worst.seconds_left)
    if worst.value is None or worst.expected is None:
        return level._replace(reach=math.inf, until=0.0)  # that it was silent says nothing of its values
    return level._replace(reach=_reach(worst.value, worst.expected))


def _reach(value: float, expected: float) -> float:
    deviation = value - expected
    margin = FURTHER * min(abs(deviation), abs(value))
    return deviation + math.copysign(margin, deviation) or math.ulp(0)
