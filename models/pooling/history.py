"""A group's own history: the typical hourly peak of its surprise, and four weeks of daily peaks."""

from numpy.typing import NDArray

from ..compiler.jit import Record, inlined, record

DAYS = 28
MINUTES_A_DAY = 1440
PEAK_UNIT = 0.125  # a peak is stored in one byte, where 0 is a time in which the group was not watched

# The typical hourly peak is a running mean. It starts high, so that a new group needs more, and once settled no
# incident can raise it by much. A very calm group is given the least, or its first ripple would page.
TYPICAL_HOURS = 168
FIRST_TYPICAL, FIRST_HOURS = 4.0, 12
LEAST_TYPICAL, LARGEST_RISE = 0.75, 4.0

# A peak is usual if this share of the days reach it, for surprise and for persistence, and at least so many.
USUAL_SHARE, LASTING_SHARE, FEWEST_DAYS = 2 / 3, 1 / 2, 3
CLEAR_RECORD = 1.5  # a healthy group sets a narrow record about once a month

HISTORY = record(
    hour="i4",
    typical="f4",
    hours="u1",  # that `typical` is the mean of
    this_hour="u1",
    today="u1",
    peaks=("u1", DAYS),  # from yesterday back
    lasting_today="u1",  # the same for persistence
    lasting=("u1", DAYS),
)


@inlined
def turn_to(history: Record, hour: int) -> bool:
    """Move on to an hour. Returns whether it is in a new day."""
    if hour != history.hour and history.this_hour:
        typical, peak = _mean_peak(history), (history.this_hour - 1) * PEAK_UNIT
        history.hours = min(history.hours + 1, TYPICAL_HOURS)
        rise = min(peak - typical, LARGEST_RISE) if history.hours == TYPICAL_HOURS else peak - typical
        history.typical = typical + rise / (FIRST_HOURS + history.hours)
        history.this_hour = 0
    passed = hour // 24 - history.hour // 24
    if passed > DAYS:
        history.hours = 0
    for _ in range(min(passed, DAYS + 1)):
        for age in range(DAYS - 1, 0, -1):
            history.peaks[age], history.lasting[age] = history.peaks[age - 1], history.lasting[age - 1]
        history.lasting[0], history.lasting_today = history.lasting_today, 0
        history.peaks[0], history.today = history.today, 0
    history.hour = hour
    return passed > 0


@inlined
def learn(history: Record, surprise: float, persistence: float) -> None:
    history.this_hour, history.today = max(history.this_hour, _level(surprise)), max(history.today, _level(surprise))
    history.lasting_today = max(history.lasting_today, _level(persistence))


@inlined
def _level(peak: float) -> int:
    return min(1 + int(peak / PEAK_UNIT), 255)


@inlined
def _mean_peak(history: Record) -> float:
    return history.typical if history.hours else FIRST_TYPICAL


@inlined
def typical_peak(history: Record) -> float:
    return max(_mean_peak(history), LEAST_TYPICAL)


@inlined
def days_reaching(peaks: NDArray, level: int) -> int:
    days = 0
    for age in range(DAYS):
        days += peaks[age] >= level
    return days


@inlined
def usual_peak(peaks: NDArray, share: float) -> float:
    """What the group reaches on this share of its days. Incidents do not raise it, unless they come as often."""
    days, low, high = max(share * days_reaching(peaks, 1) - 1e-9, FEWEST_DAYS), 0, 255
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if days_reaching(peaks, middle) >= days else (low, middle - 1)
    return low * PEAK_UNIT


@inlined
def days_above(history: Record, pooled: float) -> int:
    """The days that reached as much, or -1 if none came near."""
    near, days = False, 0
    for age in range(DAYS):
        peak = max(history.peaks[age], history.lasting[age])
        near |= peak >= max(1, int((pooled - CLEAR_RECORD) / PEAK_UNIT))
        days += peak >= _level(pooled)
    return days if near else -1
