"""What a series usually does at this hour: its largest deviations, hour by hour, over three weeks.

A deviation that came at this hour on most days, or on this weekday in most weeks, is a habit: a nightly job, a quiet
weekend. Habits only ever widen the tolerance, so an incident leaves no echo, and they are order statistics, so one
incident, however large, makes no habit.
"""

import numpy as np

from ..compiler.jit import Record, inlined, record
from .clock import HOUR
from .sample import DOWN, UP

WEEK = 7 * 24
WEEKS = 3
DAYS = 7 * WEEKS + 1
HOURS = 24 * DAYS
# The first and last sixth of an hour also count the habits of the hour next to them, since jobs are not punctual.
PARTS = 6
# A usual peak of up to this many scales is plain noise. This share of the rest is the tolerance.
NOISE_PEAK = 3.0
HABIT_SHARE = 0.45

HABITS = record(
    hour="i8",
    first_hour="i8",
    part="i8",
    unit="f8",  # of the stored peaks, so that their rounding is the same whatever the series is measured in
    peak=("f4", 2),  # of the current hour, up and down
    daily=("f4", 2),  # usual peak at this time of day
    weekly=("f4", 2),  # usual peak at this time of week
    any_hour=("f4", 2),  # usual peak of a whole day
    lasting="?",  # whether a new normal began in the current hour
    started="?",
)
# A peak is stored as the upper half of its float32 bits, which sort as the numbers do. The code 0 means no sample, and
# a negative code is an hour that counts only for weekly habits. The lowest bit marks the start of a new normal.
PEAKS = record(hourly=("i2", (2, HOURS)), daily=("i2", (2, DAYS)))
LASTING = 1
NO_PEAK = 2


@inlined
def recall(habits: Record, peaks: Record, local_time: float) -> None:
    """Bring the usual peaks up to this time."""
    part = int(np.floor(local_time * (PARTS / HOUR)))
    if habits.started and part == habits.part:
        return
    hour, within = part // PARTS, part % PARTS
    if not habits.started:
        habits.hour, habits.first_hour, habits.started = hour, hour, True
    elif part == habits.part + 1 and 1 < within < PARTS - 1:
        habits.part = part
        return
    habits.part = part
    if hour > habits.hour:
        _close_hour(habits, peaks, hour)
    beside = -1 if within == 0 else 1 if within == PARTS - 1 else 0
    for side in (UP, DOWN):
        habits.daily[side] = _usual_daily(habits, peaks.hourly, side, hour, beside, 24)
        habits.weekly[side] = _usual_weekly(habits, peaks.hourly, side, hour, beside)


@inlined
def learn(habits: Record, deviation: float) -> None:
    if habits.unit == 0:
        habits.unit = abs(deviation) / np.e  # not a round share, which would put equal deviations on a code's edge
    habits.peak[UP] = max(habits.peak[UP], deviation)
    habits.peak[DOWN] = max(habits.peak[DOWN], -deviation)


@inlined
def tolerance(habits: Record, side: int, scale: float) -> float:
    """The scale, widened so that a habitual deviation looks like noise."""
    return max(scale, HABIT_SHARE * (max(habits.daily[side], habits.weekly[side]) - NOISE_PEAK * scale))


@inlined
def is_weekly(habits: Record, side: int, shift: float, scale: float) -> bool:
    """Whether a shift of about this size comes at this time every week, but not every day."""
    return habits.weekly[side] > max(0.7 * abs(shift), 2 * habits.daily[side], 2 * NOISE_PEAK * scale)


@inlined
def mark_lasting(habits: Record, peaks: Record, seconds: float) -> None:
    """Note that the deviations of the last `seconds` were the start of a new normal."""
    habits.lasting = True
    for side in (UP, DOWN):
        for hour in range(habits.hour - int(min(seconds / HOUR, WEEK)) - 1, habits.hour):
            if peaks.hourly[side, hour % HOURS] > 0:
                peaks.hourly[side, hour % HOURS] |= LASTING


@inlined
def set_aside(habits: Record, peaks: Record, since_hour: int) -> None:
    """Make the hours since then count only if they recur weekly. Days of an outage would else be a daily habit."""
    for side in (UP, DOWN):
        for hour in range(max(since_hour, habits.hour - HOURS + 1), habits.hour + 1):
            peaks.hourly[side, hour % HOURS] = -abs(peaks.hourly[side, hour % HOURS])
            peaks.daily[side, hour // 24 % DAYS] = 0
        habits.daily[side] = habits.peak[side] = 0.0
        habits.any_hour[side] = _usual_daily(habits, peaks.daily, side, habits.hour // 24, 0, 1)


@inlined
def encode(habits: Record, peak: float) -> int:
    relative = min(peak / habits.unit, 1e38) if peak > 0 else 0.0
    return max((int(np.float32(relative).view(np.int32)) >> 16) & ~LASTING, NO_PEAK)


@inlined
def _close_hour(habits: Record, peaks: Record, hour: int) -> None:
    day, new_day = habits.hour // 24, hour // 24
    for side in (UP, DOWN):
        code = encode(habits, habits.peak[side])
        habits.peak[side] = 0.0
        peaks.hourly[side, habits.hour % HOURS] = code + LASTING * habits.lasting
        peaks.daily[side, day % DAYS] = max(peaks.daily[side, day % DAYS], code)
        for skipped in range(max(habits.hour, hour - HOURS) + 1, hour + 1):
            peaks.hourly[side, skipped % HOURS] = 0
        for skipped in range(max(day, new_day - DAYS) + 1, new_day + 1):
            peaks.daily[side, skipped % DAYS] = 0
        if new_day > day:
            habits.any_hour[side] = _usual_daily(habits, peaks.daily, side, new_day, 0, 1)
    habits.hour, habits.lasting = hour, False


@inlined
def _usual_daily(habits: Record, codes: np.ndarray, side: int, now: int, beside: int, slots_a_day: int) -> float:
    """About the median peak of the last seven days: the second largest, or of six or more the third."""
    slots = codes.shape[1]
    first = second = third = seen = 0
    for back in range(1, 8):
        slot = now - back * slots_a_day
        code = int(max(codes[side, slot % slots], codes[side, (slot + beside) % slots]))
        seen += code > 0
        first, second, third = max(first, code), max(second, min(first, code)), max(third, min(second, code))
    # A series' first day is all that is known of its days, so it counts alone.
    second_day = now < (habits.first_hour + 48) * slots_a_day // 24
    return _decode(habits, first if second_day else second if seen < 6 else third)


@inlined
def _usual_weekly(habits: Record, codes: np.ndarray, side: int, now: int, beside: int) -> float:
    """The peak that all three weeks reached, or that two did which then went on to a new normal."""
    least, first, second = np.iinfo(np.int16).max, 0, 0
    for back in range(1, WEEKS + 1):
        slot = now - back * WEEK
        here, there = int(codes[side, slot % HOURS]), int(codes[side, (slot + beside) % HOURS])
        code = here if abs(here) >= abs(there) else there
        lasting = abs(code) if code < 0 or code & LASTING else 0
        least, first, second = min(least, abs(code)), max(first, lasting), max(second, min(first, lasting))
    return _decode(habits, max(least, second))


@inlined
def _decode(habits: Record, code: int) -> float:
    return min(np.int32(code << 16).view(np.float32) * habits.unit, 1e38) if code > NO_PEAK + LASTING else 0.0
