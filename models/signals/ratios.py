"""Plain ratios: eight simple residuals, each against its own past. They know no hold and no habit.

Their yardsticks take incidents in, so they speak at the start of one, and most on a series that has had none.
"""

import numpy as np

from ..compiler.jit import Record, inlined, record
from ..compiler.simd import WIDTH, load, log1p, maximum, minimum, pack, square_root, store
from .baseline import within_reach

MOVES = ("jump", "quick", "medium", "slow", "deviation", "deviation_3", "deviation_10", "slow_deviation")
YARDSTICKS = ("rms", "recent_rms")
RATIOS = tuple(f"{move}.over_{yardstick}" for yardstick in YARDSTICKS for move in MOVES)
MEAN_RATES = (0.3, 0.05, 0.005)
RMS_SAMPLES = (500.0, 30.0)
# In yardsticks: a move counts from the first size on, and as no more than the second.
NOTABLE = 2.0
LARGEST = 100.0
# In scales: the least yardstick, and the most, which lets it come back after absurd values.
NARROWEST = 0.25
WIDEST = 100.0

RATIO_STATE = record(
    means=("f8", len(MEAN_RATES)),
    smoothed=("f8", 2),
    rms=("f4", len(RMS_SAMPLES) * WIDTH),
)


@inlined
def move_to(state: Record, value: float) -> None:
    state.means[0] = state.means[1] = state.means[2] = value
    state.smoothed[0] = state.smoothed[1] = 0.0


@inlined
def widen(state: Record, scale: float) -> None:
    """Raise the yardsticks to the scale of a new normal."""
    for place in range(len(state.rms)):
        state.rms[place] = max(state.rms[place], scale)


@inlined
def go_back(state: Record, scale: float) -> None:
    """Drop what a new normal of another size has made of the yardsticks."""
    for place in range(len(state.rms)):
        state.rms[place] = min(state.rms[place], NOTABLE * scale)


@inlined
def advance(state: Record, sample: Record, noise: float, signals: np.ndarray) -> None:
    """Write `RATIOS`, each as log(1 + x), and take the sample in. Deviations count by the hour's `noise` factor."""
    means, smoothed, value = state.means, state.smoothed, sample.value
    if sample.count == 1:
        move_to(state, value)
    counted = (within_reach(value, sample, WIDEST) - sample.expected) / noise
    smoothed[0] += (counted - smoothed[0]) / 2
    smoothed[1] += (counted - smoothed[1]) / 5.5
    running = value - means[0], value - means[1], value - means[2]
    moves = pack((sample.change, *running, sample.deviation / noise, smoothed[0], smoothed[1], sample.slow_deviation))
    sizes, judged = maximum(moves, 0.0 - moves), 0.0 if sample.first else 1.0
    for place in range(len(MEAN_RATES)):
        means[place] += max(MEAN_RATES[place], 1 / sample.count) * (value - means[place])
        means[place] = within_reach(means[place], sample, WIDEST)
    units = pack((1.0, 1.0, 1.0, 1.0, noise, noise, noise, 1.0))
    settled = not (sample.first or sample.moved)  # or the sample's scales say little
    least, most = NARROWEST * sample.scale / units, (WIDEST * sample.slow_scale / min(noise, 1.0) if settled else 1e37)
    for place in range(len(RMS_SAMPLES)):
        rms = minimum(maximum(load(state.rms, place * WIDTH), least), most)
        ratio, rate = minimum(sizes / rms, LARGEST), 1 / min(sample.count, RMS_SAMPLES[place])
        store(signals, place * WIDTH, log1p(maximum(ratio - NOTABLE, 0.0)) * judged)
        store(state.rms, place * WIDTH, rms * square_root(ratio * ratio * rate + (1 - rate)))
