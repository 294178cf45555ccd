"""How sharply a series moves, against all its moves of the last days.

Its yardstick takes in incidents almost whole, so this speaks at the start of one, and most on a series that had none.
"""

import numpy as np

from ..compiler.jit import Record, inlined, record
from .baseline import within_reach

MEAN_RATE = 0.3
MEMORY = 500
# In yardsticks: a move counts from the first size on, and as no more than the second.
NOTABLE = 2.0
LARGEST = 32.0
# In scales: the least yardstick, and the most, which lets it come back after absurd values.
NARROWEST = 0.7
WIDEST = 100.0
# The mean stays within this many scales of the expected value, for the same reason.
REACH = 1000.0

JOLT_STATE = record(mean="f8", variance="f8")


@inlined
def advance(state: Record, sample: Record) -> float:
    """The distance of the sample from a quick running mean, in yardsticks, as log(1 + x). Takes the sample in."""
    if sample.count == 1:
        state.mean = sample.value
    move = sample.value - state.mean
    yardstick = max(np.sqrt(state.variance), NARROWEST * sample.scale)
    size = 0.0 if sample.first else min(abs(move) / yardstick, LARGEST)
    counted = move if sample.first else size * yardstick
    state.variance += (counted**2 - state.variance) / min(sample.count, MEMORY)
    state.mean += MEAN_RATE * move
    if not sample.first:
        state.variance = min(max(state.variance, (NARROWEST * sample.scale) ** 2), (WIDEST * sample.slow_scale) ** 2)
        state.mean = within_reach(state.mean, sample, REACH)
    return np.log1p(max(size - NOTABLE, 0.0))
