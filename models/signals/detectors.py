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

import numpy as np

from ..compiler.jit import Record, inlined, record
from ..compiler.simd import WIDTH, Vector, absolute, load, maximum, minimum, softplus, store
from .compression import compressed

DETECTORS = {
    "cusum": "and adding up",
    "shiryaev_roberts": "and persisting",
    "shewhart": "three times running",
    "changepoint": "since a recent step",
    "posterior": "suddenly",
}
# With one shift for all, three of the detectors would be nearly the same signal.
CUSUM_SHIFT = 2.0
ROBERTS_SHIFT = 1.0
SHEWHART_SHIFT = 1.0
POSTERIOR_SHIFT = 3.0
SHEWHART_SAMPLES = 3
CHANGEPOINT_SAMPLES = 5
CHANGE_PROBABILITY = 0.01
CAP = 40.0

_LOG_PRIOR = math.log(CHANGE_PROBABILITY)
_LOG_NO_CHANGE = math.log1p(-CHANGE_PROBABILITY)

ONE_SIDED = record(cusum=("f4", WIDTH), roberts=("f4", WIDTH), posterior=("f4", WIDTH))
DETECTOR_STATE = record(up=ONE_SIDED, down=ONE_SIDED, recent=("f4", (CHANGEPOINT_SAMPLES - 1) * WIDTH))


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
def detect(state: Record, residual: Vector, signals: np.ndarray) -> None:
    """Advance every detector, and write log(1 + statistic) to `signals` in the order of `DETECTORS`."""
    cusum_up, roberts_up, posterior_up = _advance(state.up, residual)
    cusum_down, roberts_down, posterior_down = _advance(state.down, 0.0 - residual)
    summed = shewhart = newer = residual
    changepoint = residual * residual * 0.5
    for back in range(1, CHANGEPOINT_SAMPLES):
        older = load(state.recent, (back - 1) * WIDTH)
        store(state.recent, (back - 1) * WIDTH, newer)
        summed, newer = summed + older, older
        changepoint = maximum(changepoint, summed * summed * (0.5 / (back + 1)))
        if back + 1 == SHEWHART_SAMPLES:
            mean = absolute(summed) * (1 / SHEWHART_SAMPLES)
            shewhart = log_likelihood_ratio(mean, SHEWHART_SHIFT) * SHEWHART_SAMPLES
    statistics = (
        maximum(cusum_up, cusum_down),
        maximum(roberts_up, roberts_down),
        shewhart,
        changepoint,
        maximum(posterior_up, posterior_down) + _LOG_PRIOR,
    )
    for place in range(len(statistics)):
        store(signals, place * WIDTH, compressed(statistics[place]))


@inlined
def _advance(side: Record, residual: Vector) -> tuple[Vector, Vector, Vector]:
    store(side.cusum, 0, cusum(load(side.cusum, 0), residual))
    store(side.roberts, 0, shiryaev_roberts(load(side.roberts, 0), residual))
    store(side.posterior, 0, posterior(load(side.posterior, 0), residual))
    return load(side.cusum, 0), load(side.roberts, 0), load(side.posterior, 0)
