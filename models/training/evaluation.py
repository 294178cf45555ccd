"""How well alarms fit labelled incidents."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LEVELS = 100


class Figures(NamedTuple):
    """Figures per incident: several alarms in one incident count once. A ratio of nothing is None."""

    incidents: int
    caught: int
    false_alarms: int
    median_delay: float | None

    @property
    def precision(self) -> float | None:
        return _ratio(self.caught, self.caught + self.false_alarms)

    @property
    def recall(self) -> float | None:
        return _ratio(self.caught, self.incidents)

    @property
    def f1(self) -> float | None:
        return _ratio(2 * self.caught, self.caught + self.false_alarms + self.incidents)


class Judge:
    """Holds alarms, one at a time and in any order, against incidents. It keeps one number for each incident.

    >>> judge = Judge(np.array([100.0, 500.0]), np.array([200.0, 600.0]))
    >>> judge.catches(np.arange(2), 130.0, 260.0), judge.catches(np.arange(2), 300.0, 500.0)
    (True, False)
    >>> judge.delays
    array([30., inf])
    """

    def __init__(self, starts: NDArray[np.float64], ends: NDArray[np.float64]) -> None:
        """An incident includes both its start and its end."""
        self._starts, self._ends = starts, ends
        self.delays = np.full(len(starts), inf)

    def catches(self, incidents: NDArray[np.intp], opened: float, closed: float) -> bool:
        """Whether an alarm, open from `opened` and before `closed`, touches any of these incidents."""
        touched = incidents[(self._starts[incidents] < closed) & (self._ends[incidents] >= opened)]
        self.delays[touched] = np.minimum(self.delays[touched], np.maximum(opened - self._starts[touched], 0))
        return len(touched) > 0

    def figures(self, incidents: Iterable[int], false_alarms: int) -> Figures:
        delays = self.delays[list(incidents)]
        caught = delays[np.isfinite(delays)]
        return Figures(len(delays), len(caught), false_alarms, float(np.median(caught)) if len(caught) else None)


class PrecisionRecall(NamedTuple):
    """Points of a curve, from the highest threshold to the lowest."""

    precision: NDArray[np.float64]
    recall: NDArray[np.float64]

    @property
    def area(self) -> float:
        return float(self.precision @ np.diff(self.recall, prepend=0))


def segment_curve(scores: NDArray, labels: NDArray[np.bool_], most_flagged: float = 0.05) -> PrecisionRecall:
    """The paper's precision-recall curve, for arrays of [series, sample].

    A detection is a run of scores above the threshold, and is true if it touches an incident. One that never ends
    would always be true, so no threshold flags more than the share `most_flagged` of the normal samples.
    """
    levels = _levels(scores[~labels], most_flagged)
    # A column of padding keeps runs from joining across series.
    flat, marked = np.pad(scores, ((0, 0), (0, 1)), constant_values=-inf).ravel(), np.pad(labels, ((0, 0), (0, 1)))
    firsts = runs(marked.ravel())[0]
    peaks = np.maximum.reduceat(np.where(marked.ravel(), flat, -inf), firsts)
    flagged, precision = np.flatnonzero(flat > levels[-1]), []
    for level in levels[::-1]:
        flagged = flagged[flat[flagged] > level]
        starts = np.flatnonzero(np.diff(flagged, prepend=-2) > 1)
        precision.append(np.logical_or.reduceat(marked.ravel()[flagged], starts).mean() if len(starts) else 1.0)
    return PrecisionRecall(np.array(precision[::-1]), (peaks > levels[:, None]).mean(axis=1))


class ErrorRates(NamedTuple):
    """The paper's Average Relative Error Rate curve: the shares of normal time in alarm and of abnormal time not."""

    false_positive: NDArray[np.float64]
    false_negative: NDArray[np.float64]

    @property
    def least(self) -> float:
        """The lowest sum of the two rates, which is the error with equal costs."""
        return float((self.false_positive + self.false_negative).min())


def error_rates(scores: NDArray, labels: NDArray[np.bool_]) -> ErrorRates:
    """For arrays of [series, sample]. Each series has the same weight."""
    levels = _levels(scores[~labels], 0.5)

    def share_above(chosen: NDArray[np.bool_]) -> NDArray[np.float64]:
        parts = [np.sort(row[wanted]) for row, wanted in zip(scores, chosen, strict=True) if wanted.any()]
        return np.mean([1 - part.searchsorted(levels, "right") / len(part) for part in parts], axis=0)

    return ErrorRates(share_above(~labels), 1 - share_above(labels))


def _levels(normal: NDArray, most_flagged: float) -> NDArray[np.float64]:
    """Falling thresholds, above which lie from none to `most_flagged` of the normal scores."""
    above = np.geomspace(1, max(most_flagged * len(normal), 1), LEVELS).astype(int) - 1
    return np.unique(np.sort(normal)[-1 - above])[::-1]


def runs(flags: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first and the last index of each run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - 1


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None
