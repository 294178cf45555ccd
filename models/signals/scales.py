"""How large each residual usually is. A sample counts only up to a limit, so that an incident does not hide itself."""

import numpy as np

from ..compiler.jit import Record, inlined, record

# The standard deviation of Gaussian noise, in mean absolute deviations.
GAUSSIAN = 1.2533
CLIP = 4.0
# The scale of the EWMA residual is barely clipped, so that a bursty series is judged against its bursts.
BURST_CLIP = 50.0
# A spike spoils the cubic for a whole window. That may widen its scale only to this many times the slow level's.
WIDEST_TREND = 2.5
EWMA_SAMPLES = 500
LOCAL_SAMPLES = 30
# Only the first samples of a disturbance count, since a series' ordinary bursts are short.
DISTURBED_SAMPLES_LEARNED = 3

SCALES = record(quick="f8", slow="f8", innovation="f8", local="f8", ewma_variance="f8", trend_variance="f8")


@inlined
def learn(scales: Record, sample: Record, disturbed_for: int, weight: float) -> None:
    """A calm hour has little `weight`, as it says little about the others."""
    rate = min(weight / sample.memory, 1.0)
    least = np.inf if sample.first else CLIP * sample.scale
    trend_square = min((sample.value - sample.trend) ** 2, max(CLIP**2 * scales.trend_variance, least**2))
    scales.trend_variance += rate * (trend_square - scales.trend_variance)
    scales.trend_variance = min(scales.trend_variance, (WIDEST_TREND * max(sample.slow_scale, sample.scale)) ** 2)
    if sample.moved or sample.stuck > 0:
        return
    burst = min(abs(sample.ewma_deviation), least * (BURST_CLIP / CLIP))
    scales.ewma_variance += (burst**2 - scales.ewma_variance) / min(sample.count, EWMA_SAMPLES)
    if disturbed_for <= DISTURBED_SAMPLES_LEARNED:
        scales.quick = _scale(scales.quick, sample.deviation, rate, least)
        scales.slow = _scale(scales.slow, sample.slow_deviation, rate, least)
        scales.innovation = _scale(scales.innovation, innovation(sample), rate, least)
        scales.local = _scale(scales.local, sample.deviation, max(rate, 1 / LOCAL_SAMPLES), least)


@inlined
def widen(scales: Record, quick: float, slow: float) -> None:
    """Raise the scales to those of a new normal."""
    scales.quick = max(scales.quick, quick)
    scales.innovation = max(scales.innovation, quick)
    scales.local = max(scales.local, quick)
    scales.ewma_variance = max(scales.ewma_variance, quick * quick)
    scales.slow = max(scales.slow, slow)


@inlined
def multiply(scales: Record, factor: float) -> None:
    scales.quick *= factor
    scales.slow *= factor
    scales.innovation *= factor
    scales.local *= factor
    scales.ewma_variance *= factor * factor
    scales.trend_variance *= factor * factor


@inlined
def toward_deviation(residual: float, deviation: float, slack: float) -> float:
    """A residual, as far as the deviation from the expected value bears it out.

    To a quick forecast the end of an incident looks just like its start. This keeps the start and drops the end.
    """
    return min(max(residual, 1.5 * min(deviation, 0.0) - slack), 1.5 * max(deviation, 0.0) + slack)


@inlined
def innovation(sample: Record) -> float:
    return toward_deviation(sample.value - sample.forecast, sample.deviation, sample.innovation_scale)


@inlined
def _scale(scale: float, residual: float, rate: float, least_limit: float) -> float:
    return scale + rate * (GAUSSIAN * min(abs(residual), max(CLIP * scale, least_limit)) - scale)
