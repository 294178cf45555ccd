"""Signals that are not the statistic of a detector: the state of the hold, and what went before."""

from ..compiler.jit import Record, inlined, record
from ..compiler.simd import Vector, log1p, pack
from .hold import freshness
from .residuals import DAILY_PEAK, daily_peak_scale

CONTEXT = ("stuck", "onset", "shift", "held", "fresh", "ending", "youth", "gulf")
# No size counts as more scales than this.
LARGEST = 20.0
LARGEST_ONSET = 10.0
# A shift counts in full once it has lasted this many samples more than its first.
CONFIRMED = 4
YOUNG = 300.0
# A hold that has lasted this many samples is a gulf, as far as it exceeds that many tolerances.
GULF_AGE = 12
GULF = 8.0

CONTEXT_STATE = record(excess="f8")  # of the last sample over the usual daily peak, in scales


@inlined
def advance(learned: Record) -> Vector:
    """The signals of `CONTEXT`, each as log(1 + x)."""
    state, sample, hold = learned.context, learned.sample, learned.hold
    tolerance, distance = sample.tolerance[sample.side], 0.0 if sample.first else abs(sample.deviation)
    unexplained, size = sample.scale / tolerance, min(distance / tolerance, LARGEST)
    excess = min(max(distance / max(daily_peak_scale(learned), tolerance) - DAILY_PEAK, 0.0), LARGEST)
    if sample.moved:
        state.excess = 0.0
    ending = max((1 + state.excess) / (1 + excess) - 1, 0.0)
    state.excess = excess
    signals = (
        min(4 * sample.stuck, LARGEST),
        min(hold.onset * unexplained, LARGEST_ONSET),
        size * min(max(hold.age - 1, 0) / CONFIRMED, 1.0),
        (hold.age > 0) * unexplained,
        max(size - 2, 0.0) * freshness(hold),
        ending,
        YOUNG / (sample.count + YOUNG / 10),
        max(size - GULF, 0.0) * (hold.age >= GULF_AGE),
    )
    return log1p(pack(signals))
