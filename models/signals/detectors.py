"""The paper's five change detectors, each on eight residuals at once and in both directions.

With z = d (r - d/2), the log-likelihood ratio of a shift of d in a unit-variance residual r:

    CUSUM                   T = max(0, T + z)
    Shiryaev-Roberts        R = (1 + R) exp z
    Shewhart                the sum of z over the last few samples
    changepoint             the largest (sum of the last k residuals)^2 / 2k: the generalised likelihood ratio
    posterior probability   odds = (p + odds) exp z / (1 - p)

All are kept as logarithms and capped, so that they fall back soon after an incident.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Record, inlined, record
from ..compiler.simd import WIDTH, Vector, choose, load, log1p, maximum, minimum, softplus, store

DETECTORS = ("size", "cusum", "shiryaev_roberts", "shewhart", "changepoint", "posterior")
# With one shift for all, three of the detectors would be nearly the same signal.
CUSUM_SHIFT = 2.0
ROBERTS_SHIFT = 1.0
SHEWHART_SHIFT = 1.0
POSTERIOR_SHIFT = 3.0
SHEWHART_SAMPLES = 3
CHANGEPOINT_SAMPLES = 8
CHANGE_PROBABILITY = 0.01
CAP = 40.0
# The signal "size" is no detector but the residual itself, counted from this many scales.
NOISE = 3.0

_LOG_PRIOR = math.log(CHANGE_PROBABILITY)
_LOG_NO_CHANGE = math.log1p(-CHANGE_PROBABILITY)

ONE_SIDED = record(cusum=("f4", WIDTH), roberts=("f4", WIDTH), posterior=("f4", WIDTH))
DETECTOR_STATE = record(up=ONE_SIDED, down=ONE_SIDED, recent=("f4", (CHANGEPOINT_SAMPLES - 1) * WIDTH))


class Masks(NamedTuple):
    """For each residual, 1 or 0."""

    up: Vector  # whether its statistic upwards counts
    down: Vector
    keep: Vector  # 0 if its past is to be forgotten first
    due: Vector  # 0 if the residual is provisional, and is not to be taken in


@inlined
def log_likelihood_ratio(residual: Vector, shift: float) -> Vector:
    return (residual - shift / 2) * shift


@inlined
def cusum(previous: Vector, residual: Vector) -> Vector:
    return minimum(maximum(previous + log_likelihood_ratio(residual, CUSUM_SHIFT), 0.0), CAP)


@inlined
def shiryaev_roberts(previous: Vector, residual: Vector) -> Vector:
    return minimum(softplus(previous) + log_likelihood_ratio(residual, ROBERTS_SHIFT), CAP)


@inlined
def posterior(previous: Vector, residual: Vector) -> Vector:
    """The log-odds of a change, less the log of its prior probability."""
    evidence = log_likelihood_ratio(residual, POSTERIOR_SHIFT) - _LOG_NO_CHANGE
    return minimum(softplus(previous) + evidence, CAP)


@inlined
def detect(state: Record, residual: Vector, masks: Masks, signals: np.ndarray) -> None:
    """Advance every detector, and write log(1 + statistic) to `signals` in the order of `DETECTORS`."""
    up, down, keep, due = masks
    cusum_up, roberts_up, posterior_up = _advance(state.up, residual, keep, due)
    cusum_down, roberts_down, posterior_down = _advance(state.down, 0.0 - residual, keep, due)
    size = _either(residual, 0.0 - residual, up, down)
    summed = shewhart = newer = residual
    changepoint = size * size * 0.5
    for back in range(1, CHANGEPOINT_SAMPLES):
        older = load(state.recent, (back - 1) * WIDTH) * keep
        store(state.recent, (back - 1) * WIDTH, choose(due, newer, older))
        summed, newer = summed + older, older
        directed = _either(summed, 0.0 - summed, up, down)
        changepoint = maximum(changepoint, directed * directed * (0.5 / (back + 1)))
        if back + 1 == SHEWHART_SAMPLES:
            shewhart = log_likelihood_ratio(directed * (1 / SHEWHART_SAMPLES), SHEWHART_SHIFT) * SHEWHART_SAMPLES
    statistics = (
        maximum(size - NOISE, 0.0),
        _either(cusum_up, cusum_down, up, down),
        _either(roberts_up, roberts_down, up, down),
        maximum(shewhart, 0.0),
        changepoint,
        _either(posterior_up + _LOG_PRIOR, posterior_down + _LOG_PRIOR, up, down),
    )
    for place in range(len(DETECTORS)):
        store(signals, place * WIDTH, log1p(statistics[place]))


@inlined
def _advance(side: Record, residual: Vector, keep: Vector, due: Vector) -> tuple[Vector, Vector, Vector]:
    new_cusum = cusum(load(side.cusum, 0) * keep, residual)
    new_roberts = shiryaev_roberts(load(side.roberts, 0) * keep, residual)
    new_posterior = posterior(load(side.posterior, 0) * keep, residual)
    store(side.cusum, 0, choose(due, new_cusum, load(side.cusum, 0)))
    store(side.roberts, 0, choose(due, new_roberts, load(side.roberts, 0)))
    store(side.posterior, 0, choose(due, new_posterior, load(side.posterior, 0)))
    return new_cusum, new_roberts, new_posterior


@inlined
def _either(upwards: Vector, downwards: Vector, up: Vector, down: Vector) -> Vector:
    return maximum(maximum(upwards * up, downwards * down), 0.0)
