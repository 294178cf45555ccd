"""Cycles of hours that do not divide a day, and clocks that were changed.

Each earlier day is read with the shift at which its course fits the last day's best. A cycle is then in phase on all
of them, and no period has to be named.
"""

import numpy as np

from ..compiler.jit import Record, inlined, summing
from . import history
from .pattern import DAYS

SEARCHES_A_DAY = 4
FEWEST_SLOTS = 24  # a day
COVERED = 0.75  # the share of a day that must be there to compare
REACH = 6  # a shift is at most this part of a day
# A shift must leave less than this share of the misfit with none, and than that share of the day's own swing.
CLEARLY_BETTER, CLOSE = 0.6, 0.35
SOMEWHAT_BETTER = 0.9  # than the shift so far
# Most series need no shift, which the first two of these days show.
_IN_TURN = (0, 3, 1, 2, 4, 5, 6)


@inlined
def is_due(slot: Record) -> bool:
    return slot.per_day >= FEWEST_SLOTS and slot.place % (slot.per_day // SEARCHES_A_DAY) == 0


@inlined
def search(shifts: np.ndarray, slot: Record, means: Record, scratch: np.ndarray) -> None:
    """`scratch` is float32, with room for three days."""
    length, reach = slot.per_day, slot.per_day // REACH
    today, earlier = scratch[:length], scratch[length : 2 * (length + reach)]
    _course(slot, means, 0, 0, today)
    for place in range(length):
        earlier[place] = 0.0
    swing = _misfit(today, earlier, 0)
    shifted = False
    for back in range(DAYS):
        shifted |= shifts[back] != 0
    for back in _IN_TURN:
        if back == _IN_TURN[2] and not shifted:
            return
        _course(slot, means, back + 1, reach, earlier)
        best, least = 0, np.inf
        for shift in range(-reach, reach + 1):
            misfit = _misfit(today, earlier, reach + shift) * (CLEARLY_BETTER if shift == 0 else 1.0)
            misfit *= SOMEWHAT_BETTER if shift == shifts[back] else 1.0
            best, least = (shift, misfit) if misfit < least else (best, least)
        if _misfit(today, earlier, reach + best) < CLOSE * swing:
            shifts[back], shifted = best, shifted or best != 0


@inlined
def _course(slot: Record, means: Record, days_back: int, reach: int, course: np.ndarray) -> None:
    """The day that ended so many days ago, and `reach` slots to each side of it, less that day's mean."""
    first, total, count = history.mean_at(slot, means, days_back, -1), 0.0, 0
    for place in range(len(course)):
        course[place] = history.mean_at(slot, means, days_back, reach + place - len(course)) - first
        if reach <= place < len(course) - reach and not np.isnan(course[place]):
            total, count = total + course[place], count + 1
    for place in range(len(course)):
        course[place] -= total / count


@summing
def _misfit(today: np.ndarray, earlier: np.ndarray, start: int) -> float:
    summed = count = np.float32(0)
    for place in range(len(today)):
        distance = abs(today[place] - earlier[np.uint64(start + place)])
        summed += distance if distance >= 0 else np.float32(0)
        count += np.float32(distance >= 0)
    return float(summed / count) if count >= COVERED * len(today) else np.inf
