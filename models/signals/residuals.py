"""The standardised residuals that the detectors read."""

import numpy as np

from ..compiler.jit import Record, inlined
from ..compiler.simd import Vector, clip, maximum, pack
from . import scales
from .detectors import Masks
from .sample import UP

RESIDUALS = ("trend", "innovation", "held", "seasonal", "local", "ewma", "daily_peak", "hourly_peak")
# The EWMA's yardstick already holds the series' bursts, so a habit only brings its residual down to this.
EXCUSED_EWMA = 15.0
# And it is never more than this many times what the series shows daily, or one outage would hide the next.
WIDEST_EWMA = 2.0
LARGEST_RESIDUAL = 100.0
# The usual peak of Gaussian noise in a day and in an hour, in standard deviations.
DAILY_PEAK = 3.0
HOURLY_PEAK = 2.5


@inlined
def daily_peak_scale(learned: Record) -> float:
    """The scale of Gaussian noise that would have this series' usual daily peak."""
    sample = learned.sample
    return max(learned.habits.any_hour[sample.side] / DAILY_PEAK, sample.scale)


@inlined
def residuals(learned: Record) -> Vector:
    """The residuals in the order of `RESIDUALS`. The first is the paper's, which knows no baseline and no habit."""
    sample, scale, usual = learned.sample, learned.scales, learned.habits
    deviation, floor, side = sample.deviation, sample.floor, sample.side
    sizes = (
        sample.value - sample.trend,
        scales.innovation(sample),
        deviation,
        scales.toward_deviation(sample.slow_deviation, deviation, 3 * sample.scale),
        deviation,
        sample.ewma_deviation,
        deviation,
        deviation,
    )
    yardsticks = (
        max(np.sqrt(scale.trend_variance), floor),
        sample.innovation_scale,
        sample.scale,
        sample.slow_scale,
        max(scale.local, 0.3 * sample.scale, floor),
        max(min(np.sqrt(scale.ewma_variance), WIDEST_EWMA * daily_peak_scale(learned)), 0.3 * sample.scale, floor),
        daily_peak_scale(learned),
        max(usual.daily[side] / HOURLY_PEAK, 0.5 * sample.scale, floor),
    )
    habit = sample.tolerance[side] - sample.scale
    ewma_habit = min(habit, abs(sample.ewma_deviation) / EXCUSED_EWMA)
    tolerated = maximum(pack(yardsticks), pack((0.0, habit, habit, habit, habit, ewma_habit, habit, habit)))
    return clip(pack(sizes) * (0.0 if sample.first else 1.0) / tolerated, LARGEST_RESIDUAL)


@inlined
def detector_masks(sample: Record) -> Masks:
    """The paper's residual counts both ways and never forgets. The others count on the side of the expected value that
    the sample is on, and start afresh when a hold ends.
    """
    up = 1.0 if sample.side == UP else 0.0
    keep = 0.0 if sample.released > 0 or sample.moved else 1.0
    return Masks(_all_but_first(up), _all_but_first(1 - up), _all_but_first(keep), _all_but_first(1.0))


@inlined
def _all_but_first(x: float) -> Vector:
    return pack((1.0, x, x, x, x, x, x, x))
