"""What the history leads one to expect of a slot: the median of the last seven days, corrected for the weekday.

A median ignores an incident with no special rule. Where the history leaves room for doubt, the forecast is a range:
at an edge, on a holiday, and while a day or a week has been seen only once.
"""

import numpy as np

from ..compiler.jit import Record, inlined, outlined, record
from . import history
from .ranking import between, clamp, insert, median, median_nearest, spread

DAYS = 7
WEEKS = 4
# A bend of this many scales is an edge.
EDGE = 4.0
EDGE_SLACK = 0.15  # of its height, to which an edge is not known
SHORTEST_JOBS = (3.0, 8.0)  # the part of a slot that a job is taken to fill, where samples are few and many
LARGEST_GROWTH = 1.25  # that an earlier week's difference is scaled by, to today's level
SATURDAY = 2  # 1 January 1970 was a Thursday

FORECAST = record(
    usual="f8",  # the level that the earlier days had
    weekly="f8",  # what the weekday adds to it
    same_weekday="f8",  # the median of earlier weeks alone
    below="f4",  # the range reaches this far down, as a negative number
    above="f4",
    weeks_differ="f4",  # half the distance between the middle two of those weeks
    days="i2",  # that had this slot
    weeks="i2",
)
PATTERN = record(
    before=FORECAST,
    now=FORECAST,
    next=FORECAST,
    last_bend="f4",
    shifts=("i1", DAYS),  # in slots, by which each earlier day is read late: see long_cycle.py
)


@inlined
def advance(pattern: Record, slot: Record, means: Record, moved: int, holiday: bool, ranked: np.ndarray) -> None:
    """Forecast the current slot and its neighbours, after a move by so many slots."""
    pattern.last_bend = _bend(pattern) * (moved == 1)
    for slots_on in range(1 if moved == 1 else -1, 2):
        pattern.before, pattern.now = pattern.now, pattern.next
        _forecast(pattern, slot, means, slots_on, holiday, ranked)
    if pattern.before.days == 0:
        pattern.before = pattern.now


@inlined
def rise(pattern: Record, position: float) -> float:
    """What the slope adds at a position in the slot. It is at most twice the gentler beside it, so edges stay sharp."""
    left, right = pattern.now.usual - pattern.before.usual, pattern.next.usual - pattern.now.usual
    return between((left + right) / 2, 0.0, 2 * between(0.0, left, right)) * (position - 0.5)


@inlined
def has_edge(pattern: Record, scale: float) -> bool:
    """A slot with an edge in its middle lies in line with its neighbours, but then the one before it does not."""
    return max(_bend(pattern), pattern.last_bend) > EDGE * scale


@inlined
def edge_range(pattern: Record, samples: float) -> tuple[float, float]:
    """How far below and above its slot's mean a sample may be, as the slot does not tell where in it an edge lies.

    A slot of so many `samples` that stands out may hold a short job, which is many times its height.
    """
    before, now, following = pattern.before, pattern.now, pattern.next
    left, right = before.usual - now.usual, following.usual - now.usual
    peak = -between(0.0, left, right) * (clamp(samples / 2, *SHORTEST_JOBS) - 1)
    below = min(now.below + min(peak, 0.0), left + before.below, right + following.below)
    above = max(now.above + max(peak, 0.0), left + before.above, right + following.above)
    return below - EDGE_SLACK * (above - below), above + EDGE_SLACK * (above - below)


@inlined
def _bend(pattern: Record) -> float:
    return abs(pattern.before.usual - 2 * pattern.now.usual + pattern.next.usual)


@inlined
def _forecast(pattern: Record, slot: Record, means: Record, slots_on: int, holiday: bool, scratch: np.ndarray) -> None:
    ahead, ranked, days = pattern.next, scratch[:DAYS], scratch[DAYS : 2 * DAYS]
    count = earliest = latest = 0
    for back in range(DAYS):
        earliest, latest = min(earliest, pattern.shifts[back]), max(latest, pattern.shifts[back])
        days[back] = history.mean_at(slot, means, back + 1, slots_on + pattern.shifts[back])
        count = insert(ranked, count, days[back])
    for back in range(DAYS + 1, DAYS * WEEKS + 1):  # older days stand in for missing ones
        if count == DAYS or back > slot.day - slot.first_day:
            break
        count = insert(ranked, count, history.mean_at(slot, means, back, slots_on))
    ahead.days, ahead.below, ahead.above = count, 0.0, 0.0
    if count == 0:
        return
    daily, lowest, highest = _calm_median(ranked, count, ahead.usual - ahead.weekly), ranked[0], ranked[count - 1]
    weekly, least, most = _weekday(ahead, slot, means, slots_on, daily, scratch[2 * DAYS :])
    if ahead.weeks == 0:
        least = most = _like_today(days, slot.day + (slot.place + slots_on) // slot.per_day, daily, ranked) - daily
    if earliest < 0 < latest:  # a cycle is at another phase in every week
        weekly = least = most = 0.0
    ahead.below, ahead.above = min(least - weekly, 0.0), max(most - weekly, 0.0)
    ahead.usual, ahead.weekly = daily + weekly, weekly
    if holiday:
        ahead.below, ahead.above = min(lowest - ahead.usual, ahead.below), max(highest - ahead.usual, ahead.above)


@inlined
def _calm_median(ranked: np.ndarray, count: int, last: float) -> float:
    """Of two middle values that disagree, the one that stays nearer to the `last` counts."""
    nearest = median_nearest(ranked, count, last)
    return median_nearest(ranked, count, between(median(ranked, count), last, 2 * nearest - last))


@inlined
def _weekday(
    ahead: Record, slot: Record, means: Record, slots_on: int, daily: float, scratch: np.ndarray
) -> tuple[float, ...]:
    """By how much this weekday differed from the days around it in most weeks, and the range of that difference.

    A difference counts from one spread of those days if the weeks agree, else from three, and in full from double that.
    As much of it as the slot before had counts too, since a mild weekend is clear in only some of its slots.
    """
    ranked, differences, values = scratch[:DAYS], scratch[DAYS : DAYS + WEEKS], scratch[DAYS + WEEKS :]
    weeks, spreads, oldest = 0, 0.0, min(slot.day - slot.first_day - 1, DAYS * WEEKS)
    for back in range(DAYS, DAYS * WEEKS + 1, DAYS):
        value = history.mean_at(slot, means, back, slots_on)
        if not np.isnan(value):
            end = max(min(back + DAYS // 2, oldest), back) + 1
            count = _rank_days(slot, means, end - DAYS, end, slots_on, ranked)
            around, spreads = median(ranked, count), spreads + spread(ranked, count)
            growth = clamp(daily / around, 1 / LARGEST_GROWTH, LARGEST_GROWTH) if around > 0 else 1.0
            insert(values, weeks, value)
            weeks = insert(differences, weeks, (value - around) * growth)
    ahead.weeks = weeks
    if weeks == 0:
        return 0.0, 0.0, 0.0
    ahead.same_weekday = median(values, weeks)
    ahead.weeks_differ = values[weeks // 2] - ahead.same_weekday
    noise = spreads / weeks + min(2 * spreads / weeks, spread(differences, weeks) + spreads / weeks * (weeks == 1))
    for week in range(weeks):
        difference = differences[week]
        clear = between(difference, 0.0, 2 * (difference - clamp(difference, -noise, noise)))
        differences[week] = between(difference, clear, ahead.weekly)
    weekly = median_nearest(differences, weeks, 0.0) if weeks > 1 else 0.0
    furthest = SHORTEST_JOBS[0] * weekly if weeks > 1 else differences[0]
    return weekly, between(differences[0], 0.0, furthest), between(differences[weeks - 1], 0.0, furthest)


@inlined
def _like_today(days: np.ndarray, today: int, unknown: float, ranked: np.ndarray) -> float:
    """The median of the earlier days on today's side of the weekend, which stands in for a week not yet seen."""
    count = 0
    for back in range(DAYS):
        if ((today - back - 1 - SATURDAY) % 7 < 2) == ((today - SATURDAY) % 7 < 2):
            count = insert(ranked, count, days[back])
    return median(ranked, count) if count else unknown


@outlined
def _rank_days(slot: Record, means: Record, first: int, end: int, slots_on: int, ranked: np.ndarray) -> int:
    count = 0
    for back in range(first, end):
        count = insert(ranked, count, history.mean_at(slot, means, back, slots_on))
    return count
