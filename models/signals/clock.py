"""Time: the step of a series, its gaps, its local clock, and the rate of a counter."""

import numpy as np

from ..compiler.jit import Record, inlined, record

HOUR = 3600.0
DAY = 24 * HOUR
# Larger values count as this, so that differences still fit in float32 and squares in float64.
LARGEST_VALUE = 1e30
FARTHEST_TIME = 1e14
SHORTEST_STEP = 1e-3
# The step is the mean of this many intervals without the longest, so that one gap does not move it.
INTERVALS = 16
FIRST_INTERVALS = 3
# A gap of more steps than this restarts the window; a shorter one is bridged.
LONG_GAP = 12
# After a history of a warm start, the next sample is awaited, and then the step is checked anew.
AWAITING, CHECKING = 2, 1
STEP_TOLERANCE = 1.4

CLOCK = record(
    time="f8",  # of the last sample
    used_time="f8",  # of the last sample that was scored
    reading="f8",  # of a counter, at that time
    fell_from="f8",  # the reading before a step backwards, until the next one
    increase="f8",  # the last that was scored
    step="f8",
    interval_sum="f8",
    longest_interval="f8",
    elapsed="f8",  # between the last two scored samples
    local_time="f8",  # seconds since 1970 on the series' own wall clock
    count_size="f4",  # what one count adds to the value; 0 if it is not a whole count
    zone_row="i4",
    calendar_row="i4",
    intervals="i1",
    holiday="?",
    hand_over="i1",
    started="?",
    step_known="?",
    step_changed="?",
)


@inlined
def tick(clock: Record, time: float, given_step: float) -> None:
    """Note a sample's time, and infer the step."""
    interval = min(time - clock.time, LARGEST_VALUE)
    clock.time = time
    if not clock.started:
        clock.step = given_step if given_step > 0 else 60.0
        clock.step_changed = True
        return
    clock.intervals += 1
    clock.interval_sum += interval
    clock.longest_interval = max(clock.longest_interval, interval)
    if clock.intervals < (INTERVALS if clock.step_known else FIRST_INTERVALS):
        return
    mean = max((clock.interval_sum - clock.longest_interval) / (clock.intervals - 1), SHORTEST_STEP)
    # Irregular intervals give a noisy mean, which must differ more before it counts as a new step.
    tolerance = STEP_TOLERANCE if clock.longest_interval < 1.3 * mean else 4.0
    mean = max(mean, given_step)
    if clock.step_known and clock.step / tolerance < mean < clock.step * tolerance:
        clock.step += 0.2 * (mean - clock.step)
    else:
        clock.step = mean
        clock.step_known = clock.step_changed = True
    clock.intervals = clock.hand_over = 0
    clock.interval_sum = clock.longest_interval = 0.0


@inlined
def read(clock: Record, value: float, counter: bool) -> tuple[bool, float]:
    """Whether the sample can be scored, and the value to score."""
    first, elapsed = not clock.started, min(clock.time - clock.used_time, LARGEST_VALUE)
    clock.started = True
    if clock.hand_over == AWAITING:
        clock.hand_over, first = CHECKING, first or counter  # a history may date a reading later than it was taken
    if counter and not first and clock.step_known and elapsed < clock.step / 2:
        return False, 0.0  # a rate over so short a time is mostly noise; the next one covers it
    clock.used_time = clock.time
    clock.elapsed = clock.step if first else elapsed
    if not counter:
        clock.count_size = 1.0 if value == np.floor(value) else 0.0
        return True, value
    increase = min(value - clock.reading, LARGEST_VALUE)
    # A stale reading is followed at once by a leap back to where the counter was, which is no rate either.
    beyond = (value - clock.fell_from) / 2
    caught_up = clock.fell_from > 0 and beyond >= 0 and abs(beyond - clock.increase) < abs(increase - clock.increase)
    clock.fell_from = max(clock.reading, clock.fell_from) if increase < 0 else 0.0
    clock.reading = value
    if first or increase < 0 or caught_up:
        return False, 0.0
    elapsed, clock.increase = max(elapsed, SHORTEST_STEP), increase
    clock.count_size = 1 / elapsed if increase == np.floor(increase) else 0.0
    return True, increase / elapsed


@inlined
def localise(clock: Record, zones: np.ndarray, calendars: np.ndarray) -> None:
    """Set the local time and whether it is a holiday, from the tables of `Zones` and `Calendars`."""
    while clock.time >= zones[clock.zone_row, 0]:
        clock.zone_row += 1
    clock.local_time = min(max(clock.time + zones[clock.zone_row, 1], -FARTHEST_TIME), FARTHEST_TIME)
    day = int(np.floor(clock.local_time / DAY))
    while calendars[clock.calendar_row] < day:
        clock.calendar_row += 1
    clock.holiday = calendars[clock.calendar_row] == day
