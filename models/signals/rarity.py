"""How seldom a series has deviated this far in the hours of the last week, and on the days of the last three.

This is the higher bar for a bursty series. It assumes no distribution: it counts precedents among the stored peaks.
"""

import numpy as np

from ..compiler.jit import Record, inlined
from ..compiler.simd import Vector, log1p, maximum, pack
from .clock import DAY, HOUR
from .habits import DAYS, HOURS
from .hold import freshness
from .peaks import PER_DOUBLING, encode

_MEASURES = ("hours_near", "hours_past", "days_near", "days_past")
RARITY = (*_MEASURES, *(f"fresh_{name}" for name in _MEASURES))
# A near precedent is a peak of at least this share of the deviation. One that is past it is at least as large.
NEAR = 0.6
# A peak a thousand times as large is no precedent: ten doublings.
ANOTHER_KIND = 10 * PER_DOUBLING
# Rarity counts from this many scales, and in full from that many. Below, the stored peaks are not even read.
NOTABLE = 3.0
CLEAR = 6.0
# Consecutive hours are one precedent, and this share of one more each, so that a long incident is not many.
FURTHER_HOUR = 0.15
# A rate of precedents is reckoned as if the series had also been seen for this many hours without any.
PRIOR_HOURS = 48.0
RAREST = 1 / (24 * DAYS)


@inlined
def measure(learned: Record, peaks: Record) -> Vector:
    """The signals of `RARITY`: minus the log of the share of hours, and of days, that had a precedent."""
    sample, hold, side = learned.sample, learned.hold, learned.sample.side
    size = abs(sample.deviation)
    if hold.age > 0 and sample.deviation * hold.shift > 0:
        size = max(size, min(abs(hold.shift), 2 * size))
    weight = min((size / sample.tolerance[side] - NOTABLE) / (CLEAR - NOTABLE), 1.0)
    if weight <= 0 or sample.first:
        return maximum(0.0, 0.0)
    near, past = encode(NEAR * size, learned.habits.unit), encode(size, learned.habits.unit)
    per_hour = 1 / (min(sample.seconds / HOUR, sample.count, HOURS) + PRIOR_HOURS)
    days = min(sample.seconds / DAY, sample.count, DAYS) + 2
    odds = (
        1 / (_episodes(peaks.by_hour, side, near) * per_hour + RAREST),
        1 / (_episodes(peaks.by_hour, side, past) * per_hour + RAREST),
        days / (_count(peaks.by_day, side, near) + 1),
        days / (_count(peaks.by_day, side, past) + 1),
    )
    fresh = freshness(hold)
    return (
        log1p(maximum(pack(odds + odds) - 1.0, 0.0)) * pack((1.0, 1.0, 1.0, 1.0, fresh, fresh, fresh, fresh)) * weight
    )


@inlined
def _is_precedent(code: int, least: int) -> bool:
    return bool(np.uint16(code - least) < np.uint16(ANOTHER_KIND))


@inlined
def _count(codes: np.ndarray, side: int, least: int) -> int:
    count = 0
    for slot in range(DAYS):
        count += _is_precedent(codes[side, slot], least)
    return count


@inlined
def _episodes(codes: np.ndarray, side: int, least: int) -> float:
    """Written in 16 bits and without branches, so that it vectorises."""
    hours = np.int16(_is_precedent(codes[side, 0], least))
    starts = np.int16(hours & ~_is_precedent(codes[side, HOURS - 1], least))
    for slot in range(1, HOURS):
        reached = _is_precedent(codes[side, slot], least)
        hours = np.int16(hours + reached)
        starts = np.int16(starts + (reached & ~_is_precedent(codes[side, slot - 1], least)))
    return starts + FURTHER_HOUR * (hours - starts)
