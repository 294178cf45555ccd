"""Pools the evidence of each group, minute by minute, and compares it with the group's history.

The pooled evidence is the mean of the three largest surprises and a little for all the others, or the largest
persistence if that is more. Its *strength* is how far it exceeds the group's typical hourly peak. A larger or noisier
group has higher peaks, and so needs more. What a group learns does not depend on any incident.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Record, compiled, inlined, record
from . import history, roll_call
from .evidence import CALL, JOINED, RUNNING_OUT, SAMPLE

LEADERS = 3
LARGEST_LEAD = 8.0  # of the first surprise over the second, so that one stray sample cannot page
BREADTH, BREADTH_UNIT = 0.75, 6.0  # what the surprises of all the other series add
LONGEST_SPAN = 15  # minutes; a sample counts for its step, up to this

# To open an incident by itself, a group's strength must reach the bar. That rises with the fleet, since more groups
# have more chances.
LOWEST_BAR, BAR_SLOPE, FEW_GROUPS = 3.25, 1.2, 4
# Strength is counted from a little below the group's usual daily peak, so that what it does on most days is no page.
ALLOWANCE = 0.75
# When the series of a small group move together, that is mostly one thing measured several times, such as a deploy's
# blip. So its surprise builds up over SURPRISE_BUILD_UP seconds. In a large group it counts at once, and gets more
# allowance, since the daily peaks there are many different things. Between the two sizes, it is a mixture.
FEW_SERIES, MANY_SERIES = 10, 30
SURPRISE_BUILD_UP, LARGE_GROUP_ALLOWANCE = 180.0, 4.5
LARGE_GROUP_DOUBT = 1.5  # what one series needs more there, since among many one is often off
TEACHING_TIME = 7200.0  # seconds of an alarm that are learned, so that one outage of days does not become usual
DISTURBED = 2.0  # the strength of several series at once that keeps an incident open
# From this strength on, and this far above its usual daily peak, a group counts towards a crowd.
UNUSUAL, ABOVE_USUAL = 1.5, 0.5
CERTAIN_STRENGTH = 6.0  # of a silence, and of a series that is running out
LONGEST_SILENCE = 7 * 1440  # minutes; a change of the settings can make a silent group vanish without a word

GROUP = record(id="u8", surprise="f4", surprised_at="i4", roll=roll_call.ROLL, history=history.HISTORY)
GROUP_SCORE = record(
    minute="i8",
    group="u8",
    start="i8",  # the evidence that may still count, as places in the input
    fresh="i8",  # where that of this minute begins
    end="i8",
    strength="f8",
    together="f8",  # the strength of its surprises alone
    usual="f8",  # what a series' persistence is counted from
    step="f8",  # the longest among the series that weigh
    recurrences="i8",  # see `history.days_above`
    days="i8",  # of history
    alive="i8",  # series that would be missed
    since="i8",  # see `roll_call.ROLL`
    stayed="?",
    first_today="?",
    unusual="?",
    alarmed="?",
    certain="?",  # an incident whatever the bar: a series that is running out, or an alarm that pages alone
    news="?",  # series came or went, an alarm settled, or it is an edge of the call graph
)


def bar_for(groups: int) -> float:
    """It grows as the largest of so many normal variables does."""
    return LOWEST_BAR + BAR_SLOPE * (math.sqrt(math.log(max(groups, FEW_GROUPS))) - math.sqrt(math.log(FEW_GROUPS)))


def weights(evidence: NDArray) -> NDArray[np.floating]:
    """What series are ranked by."""
    return np.maximum(evidence["surprise"], evidence["persistence"])


def last_minutes(evidence: NDArray) -> NDArray[np.int64]:
    """The last minute in which each record still counts: to the end of its step, or to its series' next record."""
    spans = np.clip(np.round(evidence["step"] / 60), 1, LONGEST_SPAN) * (weights(evidence) > 0)
    lasts = evidence["minute"] + np.maximum(spans, 1).astype(np.int64) - 1
    if (spans > 1).any():
        order = np.lexsort((evidence["minute"], evidence["series"]))
        series, minutes = evidence["series"][order], evidence["minute"][order]
        starts = 1 + np.flatnonzero((np.diff(series) != 0) | (np.diff(minutes) != 0))
        following = np.append(starts, 0)[starts.searchsorted(np.arange(len(order)), "right")]
        cut = (series[following] == series) & (minutes[following] > minutes)
        lasts[order[cut]] = np.minimum(lasts[order[cut]], minutes[following[cut]] - 1)
    return lasts


@compiled
def pool(evidence: NDArray, lasts: NDArray, rows: NDArray, groups: NDArray, since: int, out: NDArray) -> int:
    """Write a score for each group and minute that is worth a look, and return how many.

    `evidence` is sorted by group and minute, and `rows` holds each record's place in `groups`. Records before the
    minute `since` were pooled already, and are here because they still count.
    """
    count = start = fresh = 0
    for end in range(1, len(evidence) + 1):
        row, minute = rows[end - 1], evidence[end - 1].minute
        if end < len(evidence) and rows[end] == row and evidence[end].minute == minute:
            continue
        while start < fresh and (rows[start] != row or lasts[start] < minute):
            start += 1
        if minute >= since:
            score: Record = out[count]
            score.minute, score.group = minute, groups[row]["id"]
            score.start, score.fresh, score.end = start, fresh, end
            count += _pool_minute(groups[row], evidence, lasts, score)
        fresh = end
    return count


@inlined
def _pool_minute(group: Record, evidence: NDArray, lasts: NDArray, score: Record) -> bool:
    roll, past, watched, running_out, persistence, taught = group.roll, group.history, False, False, 0.0, 0.0
    score.news, score.certain, score.alarmed, score.step = False, False, False, 0.0
    has_lost = score.minute - roll.lost_at < LONGEST_SILENCE
    if score.minute // 60 != past.hour:
        roll_call.close_hour(roll, past.hour)
        score.news = has_lost  # the count may show that a silence is over
    score.first_today = history.turn_to(past, score.minute // 60) and evidence[score.fresh]["kind"] != CALL
    for at in range(score.fresh, score.end):
        each = evidence[at]
        roll_call.note(roll, each)
        watched |= each.ready
        if each.kind == RUNNING_OUT:
            running_out = True
        else:
            persistence = max(persistence, each.persistence)
            taught = max(taught, each.persistence if each.lasted < TEACHING_TIME else 0.0)
            score.news |= each.kind != SAMPLE and (each.kind != JOINED or roll.size_hour > 0)
        score.news |= each.established and has_lost
        score.alarmed |= each.alarm
        score.certain |= each.alarm and each.pages_alone and each.ready
        score.step = max(score.step, each.step if each.surprise > 0 or each.alarm else 0.0)
    score.certain |= running_out
    score.alive, score.since, score.stayed = roll_call.alive(roll), roll.since, roll.stayed
    surprise = _build_up(group, _pooled_surprise(evidence, lasts, score), score) if score.step else 0.0
    _compare(past, surprise, persistence, score)
    if running_out:
        score.strength = max(score.strength, CERTAIN_STRENGTH)
        score.recurrences = history.days_above(past, max(surprise, persistence, CERTAIN_STRENGTH + score.usual))
    if watched:
        history.learn(past, surprise, taught)
    return score.together >= DISTURBED or score.unusual or score.alarmed or score.first_today or score.news


@inlined
def _compare(past: Record, surprise: float, persistence: float, score: Record) -> None:
    pooled, typical = max(surprise, persistence), history.typical_peak(past)
    score.strength, score.together, score.usual, score.unusual = pooled - typical, surprise - typical, typical, False
    if score.strength >= UNUSUAL or score.certain or score.news:
        usual = history.usual_peak(past.peaks, history.USUAL_SHARE)
        lasting = history.usual_peak(past.lasting, history.LASTING_SHARE)
        largeness = _largeness(score.alive)
        allowance = ALLOWANCE + largeness * (LARGE_GROUP_ALLOWANCE - ALLOWANCE)
        score.together = surprise - max(typical, usual - allowance)
        score.usual = max(typical, max(lasting, usual + largeness * LARGE_GROUP_DOUBT) - ALLOWANCE)
        score.unusual = score.strength >= UNUSUAL and (
            surprise >= usual + ABOVE_USUAL or persistence >= max(lasting + ABOVE_USUAL, typical + UNUSUAL)
        )
        score.strength = max(score.together, persistence - score.usual)
        score.recurrences, score.days = history.days_above(past, pooled), history.days_reaching(past.peaks, 1)


@inlined
def _largeness(series: int) -> float:
    return math.log(min(max(series, FEW_SERIES), MANY_SERIES) / FEW_SERIES) / math.log(MANY_SERIES / FEW_SERIES)


@inlined
def _build_up(group: Record, surprise: float, score: Record) -> float:
    """A sample stands for its whole step, so a rare one counts at once."""
    kept = (1 - min(max(score.step, 60) / SURPRISE_BUILD_UP, 1)) * (1 - _largeness(score.alive))
    group.surprise = group.surprise * kept ** min(score.minute - group.surprised_at, 60) + (1 - kept) * surprise
    group.surprised_at = score.minute
    return min(group.surprise, surprise)


@inlined
def _pooled_surprise(evidence: NDArray, lasts: NDArray, score: Record) -> float:
    """A series counts once, with its largest."""
    first = _most_surprising(evidence, lasts, score, -1, -1)
    second = _most_surprising(evidence, lasts, score, first, -1)
    third = _most_surprising(evidence, lasts, score, first, second)
    runner_up = _surprise_at(evidence, second)
    leader = min(_surprise_at(evidence, first), runner_up + LARGEST_LEAD)
    following = runner_up + _surprise_at(evidence, third)
    others = max(_total_surprise(evidence, lasts, score) - _surprise_at(evidence, first) - following, 0.0)
    return (leader + following) / LEADERS + BREADTH * math.log1p(others / BREADTH_UNIT)


@inlined
def _total_surprise(evidence: NDArray, lasts: NDArray, score: Record) -> float:
    """The records of a series within a minute lie side by side."""
    total = largest = 0.0
    for at in range(score.start, score.end):
        if at > score.start and not _same_series(evidence, at, at - 1):
            total, largest = total + largest, 0.0
        largest = max(largest, evidence[at].surprise if lasts[at] >= score.minute else 0.0)
    return total + largest


@inlined
def _most_surprising(evidence: NDArray, lasts: NDArray, score: Record, taken: int, also_taken: int) -> int:
    """The place of a record of any other series than those at the two places given, or -1."""
    best = -1
    for at in range(score.start, score.end):
        larger = evidence[at].surprise > _surprise_at(evidence, best) and lasts[at] >= score.minute
        if larger and not _same_series(evidence, at, taken) and not _same_series(evidence, at, also_taken):
            best = at
    return best


@inlined
def _surprise_at(evidence: NDArray, place: int) -> float:
    return evidence[place].surprise if place >= 0 else 0.0


@inlined
def _same_series(evidence: NDArray, one: int, other: int) -> bool:
    return other >= 0 and evidence[one].series == evidence[other].series
