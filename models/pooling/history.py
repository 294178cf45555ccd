"""A group's own history: the peak of its pooled evidence on each of the last four weeks' days."""

from ..compiler.jit import Record, inlined, record

DAYS = 28
MINUTES_A_DAY = 1440
PEAK_UNIT = 0.125  # a peak is stored in one byte, where 0 is a day on which the group was not watched
LEAST_USUAL = 2.0  # or the first ripple in a very calm group would page
YOUTH = 3.0  # added to the usual peak of a group with no history, and less with each day

DAILY, WEEKLY, MONTHLY, NEVER_SEEN = range(1, 5)
WEEKLY_FROM, MONTHLY_FROM = 4, 14  # days between recurrences
CLEAR_RECORD = 1.5  # a healthy group sets a narrow record about once a month

HISTORY = record(day="i4", silent_days="u4", today="u1", peaks=("u1", DAYS))  # the newest day comes first


@inlined
def turn_to(history: Record, day: int) -> bool:
    """Move on to a day. Returns whether it is a new one."""
    passed = day - history.day
    for _ in range(min(passed, DAYS + 1)):
        for age in range(DAYS - 1, 0, -1):
            history.peaks[age] = history.peaks[age - 1]
        history.peaks[0], history.today = history.today, 0
        history.silent_days <<= 1
    history.day = day
    return passed > 0


@inlined
def learn(history: Record, pooled: float) -> None:
    history.today = max(history.today, min(1 + int(pooled / PEAK_UNIT), 255))


@inlined
def days_reaching(history: Record, level: int) -> int:
    days = 0
    for age in range(DAYS):
        days += history.peaks[age] >= level
    return days


@inlined
def usual_peak(history: Record) -> float:
    """What the group reaches on two days in three. Incidents do not raise it, unless they come on most days."""
    days, low, high = days_reaching(history, 1), 0, 255
    while days and low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if 3 * days_reaching(history, middle) >= 2 * days else (low, middle - 1)
    return max(low * PEAK_UNIT, LEAST_USUAL) + YOUTH / (1 + days)


@inlined
def severity_of(history: Record, pooled: float) -> int:
    if not days_reaching(history, max(1, int((pooled - CLEAR_RECORD) / PEAK_UNIT))):
        return NEVER_SEEN
    return _by_recurrence(history, days_reaching(history, min(1 + int(pooled / PEAK_UNIT), 255)))


@inlined
def severity_of_silence(history: Record) -> int:
    """Bit 0 of `silent_days` is today, which does not count."""
    days = 0
    for age in range(1, DAYS + 1):
        days += (history.silent_days >> age) & 1 != 0
    return _by_recurrence(history, days) if days else NEVER_SEEN


@inlined
def _by_recurrence(history: Record, days: int) -> int:
    every = (days_reaching(history, 1) + 1) / (days + 1)
    return MONTHLY if every >= MONTHLY_FROM else WEEKLY if every >= WEEKLY_FROM else DAILY
