"""What a series does that its pattern does not foresee: its largest deviations, hour by hour, over the last week.

A deviation that came at this hour on most days is a habit: a job that is short or
not punctual. Habits only ever widen the tolerance, and they are order statistics, so one incident makes none.
"""

import numpy as np

from ..compiler.jit import Record, inlined, record
from . import peaks
from .clock import HOUR
from .sample import DOWN, UP

DAYS = 22  # of daily peaks
HOURS = 8 * 24
# The first and last sixth of an hour also count the habits of the hour next to them.
PARTS = 6
# A usual peak of up to this many scales is plain noise. This share of the rest is the tolerance.
NOISE_PEAK = 3.0
HABIT_SHARE = 0.4
ROUGHER = 3.0

HABITS = record(
    hour="i8",
    first_hour="i8",
    part="i8",
    unit="f8",  # of the stored peaks
    peak=("f4", 2),  # of the current hour, up and down
    daily=("f4", 2),  # usual peak at this time of day
    rough=("f4", 2),  # peak of a rough day around this time
    any_hour=("f4", 2),  # usual peak of a whole day
    # On the first day, what came in three parts of an hour is a habit: the current part's peak, then the largest three.
    early=("f4", (2, 4)),
    started="?",
)
PEAKS = record(by_hour=("u1", (2, HOURS)), by_day=("u1", (2, DAYS)))


@inlined
def recall(habits: Record, stored: Record, local_time: float) -> None:
    """Bring the usual peaks up to this time."""
    part = int(np.floor(local_time * (PARTS / HOUR)))
    if habits.started and part == habits.part:
        return
    hour, within, following = part // PARTS, part % PARTS, part == habits.part + 1
    if not habits.started:
        habits.hour, habits.first_hour, habits.started = hour, hour, True
    habits.part = part
    if hour > habits.hour:
        _close_hour(habits, stored, hour)
    beside = -1 if within == 0 else 1 if within == PARTS - 1 else 0
    for side in (UP, DOWN):
        if hour < habits.first_hour + 24:
            habits.daily[side] = _close_part(habits.early, side)
        elif not (following and 1 < within < PARTS - 1):
            habits.daily[side] = _usual_daily(habits, stored.by_hour, side, hour, beside, 24)


@inlined
def learn(habits: Record, deviation: float, scale: float) -> None:
    if habits.unit == 0 and deviation != 0:
        habits.unit = max(abs(deviation), scale) / np.e  # not a round share, which would put peaks on a code's edge
    side, size = UP if deviation >= 0 else DOWN, abs(deviation)
    habits.peak[side], habits.early[side, 0] = max(habits.peak[side], size), max(habits.early[side, 0], size)


@inlined
def tolerance(habits: Record, side: int, scale: float) -> float:
    """The scale, widened so that a habitual deviation looks like noise."""
    return max(scale, HABIT_SHARE * (habits.daily[side] - NOISE_PEAK * scale))


@inlined
def is_rough_hour(habits: Record, stored: Record, side: int) -> bool:
    """Whether the series goes much further around this time of day than half a day away, as with few requests."""
    return habits.rough[side] > ROUGHER * _rough_peak(habits, stored, side, habits.hour + 12)


@inlined
def forget(habits: Record, stored: Record, seconds: float) -> None:
    """Drop the peaks of the last so many seconds. Days of an outage would else be a daily habit."""
    for side in (UP, DOWN):
        for hour in range(habits.hour - min(int(seconds / HOUR) + 1, 24 * DAYS - 1), habits.hour + 1):
            stored.by_hour[side, hour % HOURS] = stored.by_day[side, hour // 24 % DAYS] = 0
        habits.daily[side] = habits.peak[side] = habits.rough[side] = 0.0
        habits.any_hour[side] = _usual_daily(habits, stored.by_day, side, habits.hour // 24, 0, 1)


@inlined
def _close_part(early: np.ndarray, side: int) -> float:
    peak, early[side, 0] = early[side, 0], 0.0
    for rank in range(1, 4):
        early[side, rank], peak = max(early[side, rank], peak), min(early[side, rank], peak)
    return early[side, 3]


@inlined
def _close_hour(habits: Record, stored: Record, hour: int) -> None:
    day, new_day = habits.hour // 24, hour // 24
    for side in (UP, DOWN):
        code = peaks.encode(habits.peak[side], habits.unit)
        habits.peak[side] = 0.0
        stored.by_hour[side, habits.hour % HOURS] = code
        stored.by_day[side, day % DAYS] = max(stored.by_day[side, day % DAYS], code)
        for skipped in range(max(habits.hour, hour - HOURS) + 1, hour + 1):
            stored.by_hour[side, skipped % HOURS] = 0
        for skipped in range(max(day, new_day - DAYS) + 1, new_day + 1):
            stored.by_day[side, skipped % DAYS] = 0
        habits.rough[side] = _rough_peak(habits, stored, side, hour)
        if new_day > day:
            habits.any_hour[side] = _usual_daily(habits, stored.by_day, side, new_day, 0, 1)
    habits.hour = hour


@inlined
def _usual_daily(habits: Record, codes: np.ndarray, side: int, now: int, beside: int, slots_a_day: int) -> float:
    """About the median peak of the last seven days: the second largest, or of six or more the third."""
    slots = codes.shape[1]
    first = second = third = seen = 0
    for back in range(1, 8):
        slot = now - back * slots_a_day
        code = np.int64(max(codes[side, slot % slots], codes[side, (slot + beside) % slots]))
        seen += code > 0
        first, second, third = max(first, code), max(second, min(first, code)), max(third, min(second, code))
    # A series' first day is all that is known of its days, so it counts alone.
    second_day = now < (habits.first_hour + 48) * slots_a_day // 24
    return peaks.decode(int(first if second_day else second if seen < 6 else third), habits.unit)


@inlined
def _rough_peak(habits: Record, stored: Record, side: int, now: int) -> float:
    """The second largest of the last seven days' peaks within two hours of this time, or the only one."""
    first = second = 0
    for back in range(1, 8):
        code = 0
        for hour in range(now - 24 * back - 2, now - 24 * back + 3):
            code = max(code, np.int64(stored.by_hour[side, hour % HOURS]))
        first, second = max(first, code), max(second, min(first, code))
    return peaks.decode(int(second or first), habits.unit)
