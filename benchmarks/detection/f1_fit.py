"""Fits weights straight to the event F1 of several sources, made smooth.

Sources differ in how much it takes to be labelled, and a loss on probabilities bends the weights to make up for that.
Here each real source is also judged at a threshold of its own, so that the weights have only to rank its incidents.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from hurstwatch.models.training.examples import Examples
from hurstwatch.models.training.losses import Groups

STEEPNESS = 1.5  # of the step from no alarm to an alarm
RIDGE = 1e-4
ITERATIONS = 150
FIRST_THRESHOLD = 5.0


class Source(NamedTuple):
    examples: Examples
    shared: float  # the weight of its F1 at the threshold that all share
    own: float = 0.0  # and at its own
    false_alarm_cost: float = 1.0


class _Groups(Groups):
    """The incidents and the normal stretches of one source."""

    def __init__(self, source: Source) -> None:
        super().__init__(source.examples, source.examples.group >= 0)
        self.features = source.examples.features[self.rows]
        self.cost = np.where(self.labels, 1.0, source.false_alarm_cost)

    def peaks(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each group's soft maximum, and each row's share in that of its group."""
        peaks, parts, summed = self.soft_maxima((self.features @ weights.astype(np.float32)).astype(float))
        return peaks, parts / summed[self.member_of]

    def f1(self, excess: np.ndarray) -> tuple[float, np.ndarray]:
        """The smooth F1 for peaks so far above a threshold, and its slope in each."""
        alarms = expit(STEEPNESS * excess)
        whole = alarms @ self.cost + self.labels.sum()
        f1 = 2 * alarms[self.labels].sum() / whole
        return f1, (2 * self.labels - f1 * self.cost) / whole * STEEPNESS * alarms * (1 - alarms)


def fit_f1(
    sources: Sequence[Source], start: np.ndarray, bounds: Sequence[tuple[float | None, float | None]]
) -> tuple[np.ndarray, float]:
    """The weights, and the shared threshold."""
    groups, count = [_Groups(source) for source in sources], len(start)
    total = sum(source.shared + source.own for source in sources) / 100  # in per cent, which suits the optimiser

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        weights, gradient = point[:count], np.zeros(len(point))
        loss, gradient[:count] = 100 * RIDGE * weights @ weights, 200 * RIDGE * weights
        for place, (source, each) in enumerate(zip(sources, groups, strict=True), count + 1):
            peaks, shares = each.peaks(weights)
            slopes = np.zeros(len(peaks))
            for threshold, weight in ((count, source.shared / total), (place, source.own / total)):
                f1, rise = each.f1(peaks - point[threshold])
                loss, slopes = loss - weight * f1, slopes - weight * rise
                gradient[threshold] += weight * rise.sum()
            gradient[:count] += (shares * slopes[each.member_of]).astype(np.float32) @ each.features
        return loss, gradient

    thresholds = np.full(len(sources) + 1, FIRST_THRESHOLD)
    limits = [*bounds, *[(None, None)] * len(thresholds)]
    settings = {"maxiter": ITERATIONS}
    point = minimize(
        objective, np.r_[start, thresholds], jac=True, method="L-BFGS-B", bounds=limits, options=settings
    ).x
    return point[:count], float(point[count])
