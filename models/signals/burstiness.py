"""How bursty a series is, and the signals that count by that.

On a steady series any sharp deviation is news. On a bursty one only a deviation without precedent is. One set of
weights cannot say both, so some signals come again, multiplied by the burstiness or by one minus it.
"""

import numpy as np

from ..compiler.jit import Record, inlined, record
from ..compiler.simd import Vector, pack

# A disturbance is a burst once it is this many tolerances off.
BURST = 6.0
# With this many bursts a sample, a series is halfway from steady to bursty. A new one starts there.
HALFWAY_RATE = 0.002
PRIOR_SAMPLES = 100

STEADY = ("trend.shiryaev_roberts", "local.posterior", "rarity.fresh_hours_near", "context.fresh", "context.gulf")
BURSTY = ("hourly_peak.cusum", "rarity.days_past", "rarity.fresh_days_near", "context.shift", "context.youth")
WEIGHTED = (
    *(f"steady.{name}" for name in (*STEADY, "new_level", "far_level", "jolt")),
    *(f"bursty.{name}" for name in (*BURSTY, "new_level", "far_level", "series")),
)

BURSTINESS_STATE = record(excess_rate="f8", counted="?")  # the rate of bursts, less HALFWAY_RATE


@inlined
def advance(state: Record, sample: Record, hold: Record) -> float:
    """The burstiness before this sample, from 0 to 1. A disturbance counts as one burst, however long it lasts."""
    rate = state.excess_rate + HALFWAY_RATE
    state.counted &= hold.disturbed_for > 0
    burst = hold.age > 0 and not state.counted and abs(sample.deviation) > BURST * sample.tolerance[sample.side]
    state.counted |= burst
    state.excess_rate += (burst - rate) / (sample.long_memory + PRIOR_SAMPLES)
    return rate / (rate + HALFWAY_RATE)


@inlined
def steady(signals: np.ndarray, at: tuple[int, ...], others: tuple[float, ...], burstiness: float) -> Vector:
    """The first half of `WEIGHTED`. `at` has the places of `STEADY` in `signals`."""
    return pack((*_picked(signals, at), *others)) * (1 - burstiness)


@inlined
def bursty(signals: np.ndarray, at: tuple[int, ...], others: tuple[float, ...], burstiness: float) -> Vector:
    """The second half of `WEIGHTED`. `at` has the places of `BURSTY` in `signals`."""
    return pack((*_picked(signals, at), *others, 1.0)) * burstiness


@inlined
def _picked(signals: np.ndarray, at: tuple[int, ...]) -> tuple[float, ...]:
    return signals[at[0]], signals[at[1]], signals[at[2]], signals[at[3]], signals[at[4]]
