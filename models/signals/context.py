"""Signals that are not the statistic of a detector. Each is a function of what is learned, and a line of `CONTEXT`."""

from collections.abc import Callable, Sequence

import numpy as np

from ..compiler.jit import Record, inlined, record
from ..compiler.simd import WIDTH, load, log1p, store
from .hold import freshness
from .residuals import DAILY_PEAK, daily_peak_scale

# No size counts as more scales than this.
LARGEST = 20.0
LARGEST_ONSET = 10.0
# A shift counts in full once it has lasted this many samples more than its first.
CONFIRMED = 4
YOUNG = 300.0
# A hold that has lasted this many samples is far and lasting, as far as it exceeds that many tolerances.
LASTING_AGE = 12
FAR = 8.0

CONTEXT_STATE = record(excess="f8")  # of the last sample over the usual daily peak, in scales


@inlined
def _size(sample: Record) -> float:
    return 0.0 if sample.first else min(abs(sample.deviation) / sample.tolerance[sample.side], LARGEST)


@inlined
def _unexplained(sample: Record) -> float:
    return sample.scale / sample.tolerance[sample.side]


def stuck(learned: Record) -> float:
    return min(4 * learned.sample.stuck, LARGEST)


def onset(learned: Record) -> float:
    return min(learned.hold.onset * _unexplained(learned.sample), LARGEST_ONSET)


def shift(learned: Record) -> float:
    return _size(learned.sample) * min(max(learned.hold.age - 1, 0) / CONFIRMED, 1.0)


def baseline_held(learned: Record) -> float:
    return (learned.hold.age > 0) * _unexplained(learned.sample)


def fresh(learned: Record) -> float:
    return max(_size(learned.sample) - 2, 0.0) * freshness(learned.hold)


def ending(learned: Record) -> float:
    state, sample = learned.context, learned.sample
    yardstick = max(daily_peak_scale(learned), sample.tolerance[sample.side])
    earlier = 0.0 if sample.moved else state.excess
    state.excess = 0.0 if sample.first else min(max(abs(sample.deviation) / yardstick - DAILY_PEAK, 0.0), LARGEST)
    return max((1 + earlier) / (1 + state.excess) - 1, 0.0)


def youth(learned: Record) -> float:
    return YOUNG / (learned.sample.count + YOUNG / 10)


def far_and_lasting(learned: Record) -> float:
    return max(_size(learned.sample) - FAR, 0.0) * (learned.hold.age >= LASTING_AGE)


# Model files hold these names, so they cannot change.
CONTEXT = {
    "stuck": stuck,
    "onset": onset,
    "shift": shift,
    "held": baseline_held,
    "fresh": fresh,
    "ending": ending,
    "youth": youth,
    "gulf": far_and_lasting,
}
_COUNT = len(CONTEXT)


def _in_turn(functions: Sequence[Callable[[Record], float]]) -> Callable[[Record, np.ndarray], None]:
    """Compiled code cannot loop over functions, so each one's call is chained to those before it."""
    place, last = len(functions) - 1, inlined(functions[-1])
    earlier = _in_turn(functions[:-1]) if place else inlined(lambda learned, signals: None)

    def write(learned: Record, signals: np.ndarray) -> None:
        earlier(learned, signals)
        signals[place] = last(learned)

    return inlined(write)


_write_all = _in_turn(list(CONTEXT.values()))


@inlined
def write(learned: Record, signals: np.ndarray) -> None:
    """Write the signals of `CONTEXT`, each as log(1 + x). It may spoil the next few, so those are written later."""
    _write_all(learned, signals)
    for place in range(0, _COUNT, WIDTH):
        store(signals, place, log1p(load(signals, place)))
