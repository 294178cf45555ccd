"""Cycles too short for the history's slots, such as a job every few minutes: a height for each part of the period.

The period is the lag at which the paper's window is most like itself, as in YIN (de Cheveigné and Kawahara, 2002). A
window of short steps may hold no whole period, so there the hour is tried, which most schedules divide.
"""

import numpy as np

from ..compiler.jit import Record, inlined, outlined, record, summing, wipe
from .clock import HOUR
from .ranking import clamp

PARTS = 60  # the most; a period of fewer samples has a part for each
LONGEST = 1.25 * HOUR
# At a period, the squared differences are below this share of their mean at all shorter lags.
ALIKE = 0.25
# A period within this share of a step of a whole number of steps is that number.
WHOLE = 0.12
RATE = 0.15
FIRST_ROUNDS = 3  # are learned whole; later a part counts as no more than so many scales
CLIP = 3.0
# The heights are used from when they leave less than this share of the errors, until they leave more than all.
USEFUL = 0.85
MEMORY = 500  # parts

SHORT_CYCLE = record(
    length="f8",  # in parts; 0 if no period is being tried
    phase="f8",
    total="f4",  # of the errors that remain in the current part
    count="f4",
    error_with="f4",
    error_without="f4",
    part="i2",
    rounds="i2",
    hourly="?",
    used="?",
    heights=("f4", PARTS),
)


@outlined
def search(cycle: Record, differences: np.ndarray, step: float, scratch: np.ndarray) -> None:
    """Look for a period in a window of differences, oldest first, unless one is in use or on trial."""
    if cycle.used or (cycle.length and cycle.rounds <= FIRST_ROUNDS and not cycle.hourly):
        return
    length = _period(differences, int(min(PARTS, LONGEST / step)), scratch)
    if length or not cycle.hourly:
        wipe(cycle)
        cycle.hourly = length == 0 and step * PARTS < HOUR
        cycle.length = PARTS if cycle.hourly else length


@inlined
def advance(cycle: Record, sample: Record, time: float, steps: float) -> float:
    """The height at this sample, which is so many steps after the last."""
    if cycle.length == 0:
        return 0.0
    parts = int(cycle.length + 0.5)
    if cycle.hourly:
        part = int(np.floor(time * (PARTS / HOUR))) % PARTS
    else:
        cycle.phase = (cycle.phase + steps) % cycle.length
        part = int(cycle.phase * parts / cycle.length + 0.5) % parts
    if part != cycle.part:
        _close_part(cycle, sample.scale)
        if part < cycle.part:
            _close_round(cycle, parts)
        cycle.part = part
    return cycle.heights[part] if cycle.used else 0.0


@inlined
def learn(cycle: Record, deviation: float) -> None:
    """Take in a sample's distance from all that is expected of it but the cycle."""
    cycle.total += deviation - cycle.heights[cycle.part]
    cycle.count += 1


@inlined
def _close_part(cycle: Record, scale: float) -> None:
    if cycle.count == 0:
        return
    height, error = cycle.heights[cycle.part], cycle.total / cycle.count
    limit = CLIP * scale + RATE * abs(height) if cycle.used and cycle.rounds >= FIRST_ROUNDS else 1e30
    cycle.heights[cycle.part] += max(RATE, 1 / (cycle.rounds + 1)) * clamp(error, -limit, limit)
    cycle.total = cycle.count = 0.0
    if cycle.rounds:
        cycle.error_with += (abs(error) - cycle.error_with) / MEMORY
        cycle.error_without += (abs(error + height) - cycle.error_without) / MEMORY


@inlined
def _close_round(cycle: Record, parts: int) -> None:
    """Keep the heights centred on their bulk, so that the time between jobs is at zero."""
    heights, mean, distance, bulk, count = cycle.heights[:parts], 0.0, 0.0, 0.0, 0
    for height in heights:
        mean += height / parts
    for height in heights:
        distance += abs(height - mean) / parts
    for height in heights:
        bulk, count = (bulk + height, count + 1) if abs(height - mean) <= distance else (bulk, count)
    for part in range(parts):
        heights[part] -= bulk / max(count, 1)
    cycle.rounds = min(cycle.rounds + 1, MEMORY)
    cycle.used = cycle.error_with < (1.0 if cycle.used else USEFUL) * cycle.error_without


@inlined
def _period(differences: np.ndarray, longest: int, scratch: np.ndarray) -> float:
    """In steps, or 0 if there is none."""
    values, squares = scratch[: len(differences)], scratch[len(differences) :]
    level, size = 0.0, 1e-30
    for difference in differences:
        size = max(size, abs(difference))
    for place in range(len(values)):
        level += differences[place] / size
        values[place] = level
    for lag in range(1, longest + 2):
        squares[lag] = _squared_distance(values[PARTS + 1 :], values[PARTS + 1 - lag :])
    best, least, summed = 0.0, ALIKE, squares[1]
    for lag in range(2, longest + 1):
        summed += squares[lag]
        before, here, after = squares[lag - 1], squares[lag], squares[lag + 1]
        if here < min(before, after) and here * lag < least * summed:
            share = (before - after) / (2 * (before - 2 * here + after))
            best = min(lag + (share if abs(share) > WHOLE else 0.0), PARTS)
            least = here * lag / summed / 2  # a multiple must be clearly better
    return best


@summing
def _squared_distance(values: np.ndarray, earlier: np.ndarray) -> float:
    summed = np.float32(0)
    for place in range(len(values)):
        summed += (values[place] - earlier[place]) * (values[place] - earlier[place])
    return float(summed)
