"""Pools the evidence of each group, minute by minute, and judges it against the group's history.

The pooled evidence is the mean of the three largest surprises and a little for all the others, or the largest
persistence if that is more. Its *strength* is how far it exceeds the group's typical hourly peak. A larger or noisier
group has higher peaks, and so needs more. What a group learns does not depend on any incident.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Record, compiled, inlined, record
from . import history
from .evidence import JOINED, RETURNED, SAMPLE, SILENT

WITNESSES = 3
LARGEST_LEAD = 8.0  # of the first surprise over the second, so that one stray sample cannot page
BREADTH, BREADTH_UNIT = 0.75, 6.0  # what the surprises of all the other series add
LONGEST_SPAN = 15  # minutes; a sample counts for its step, up to this

# To open an incident by itself, a group's strength must reach the bar. That rises with the fleet, since more groups
# have more chances.
LOWEST_BAR, BAR_SLOPE, FEW_GROUPS = 3.0, 1.35, 4
# Strength is counted from no further than this below the group's usual daily peak. One series gets less allowance.
SURPRISE_ALLOWANCE, PERSISTENCE_ALLOWANCE = 4.5, 0.75
DISTURBED, LASTING = 2.0, 3.25  # the strength, or the persistence, that keeps an incident open
# From this strength on, and this far above its usual daily peak, a group counts towards a crowd.
UNUSUAL, ABOVE_USUAL = 1.5, 0.5

# A group is silent when this share of its series stopped together, less any that took their place.
SILENT_SHARE, HEARD_SHARE = 0.5, 0.25
TOGETHER = 30  # minutes
SILENCE_STRENGTH = 6.0

GROUP = record(
    id="u8",
    answers="u4",  # to this hour's roll call
    size="u4",  # the answers to the last one
    missing="i4",
    missing_at="i4",  # the minute in which that last changed
    history=history.HISTORY,
    silent="?",
)
VERDICT = record(
    minute="i8",
    group="u8",
    start="i8",  # the evidence that may still count, as places in the input
    end="i8",
    strength="f8",
    step="f8",  # the longest among the series that weigh
    severity="i8",
    days="i8",  # of history
    first_today="?",
    disturbed="?",
    unusual="?",
    certain="?",  # an incident whatever the bar: a silence, or an alarm that pages alone
    silent="?",
    heard="?",  # the silence is over
)


def bar_for(groups: int) -> float:
    """It grows as the largest of so many normal variables does."""
    return LOWEST_BAR + BAR_SLOPE * (math.sqrt(math.log(max(groups, FEW_GROUPS))) - math.sqrt(math.log(FEW_GROUPS)))


def weights(evidence: NDArray) -> NDArray[np.floating]:
    """What series are ranked by."""
    return np.maximum(evidence["surprise"], evidence["persistence"])


def last_minutes(evidence: NDArray) -> NDArray[np.int64]:
    """The last minute in which each record still counts."""
    spans = np.clip(np.round(evidence["step"] / 60), 1, LONGEST_SPAN) * (weights(evidence) > 0)
    return evidence["minute"] + np.where(evidence["kind"] == SILENT, LONGEST_SPAN, spans).astype(np.int64) - 1


@compiled
def judge(evidence: NDArray, lasts: NDArray, rows: NDArray, groups: NDArray, since: int, out: NDArray) -> int:
    """Write a verdict for each group and minute that is worth a look, and return how many.

    `evidence` is sorted by group and minute, and `rows` holds each record's place in `groups`. Records before the
    minute `since` were judged already, and are here because they still count.
    """
    count = start = fresh = 0
    for end in range(1, len(evidence) + 1):
        row, minute = rows[end - 1], evidence[end - 1].minute
        if end < len(evidence) and rows[end] == row and evidence[end].minute == minute:
            continue
        while start < fresh and (rows[start] != row or lasts[start] < minute):
            start += 1
        if minute >= since:
            verdict: Record = out[count]
            verdict.minute, verdict.group, verdict.start, verdict.end = minute, groups[row]["id"], start, end
            count += _judge_minute(groups[row], evidence, lasts, fresh, verdict)
        fresh = end
    return count


@inlined
def _judge_minute(group: Record, evidence: NDArray, lasts: NDArray, fresh: int, verdict: Record) -> bool:
    was_silent, watched, persistence = group.silent, False, 0.0
    if verdict.minute // 60 != group.history.hour:
        _close_roll_call(group)
    verdict.first_today = history.turn_to(group.history, verdict.minute // 60)
    verdict.certain, verdict.step = False, 0.0
    for at in range(fresh, verdict.end):
        each = evidence[at]
        _count(group, each)
        watched |= each.ready
        persistence = max(persistence, each.persistence)
        verdict.certain |= each.alarm and each.pages_alone
        verdict.step = max(verdict.step, each.step if each.surprise > 0 or each.alarm else 0.0)
    surprise = _pooled_surprise(evidence, lasts, verdict) if verdict.step else 0.0
    verdict.silent, verdict.heard = group.silent, was_silent and not group.silent
    _compare(group.history, surprise, persistence, verdict)
    verdict.disturbed = verdict.strength >= DISTURBED or persistence >= LASTING
    if watched:
        history.learn(group.history, surprise, max(surprise, persistence))
    if group.silent and not was_silent:
        verdict.certain, verdict.strength = True, SILENCE_STRENGTH
        verdict.severity = history.severity_of_silence(group.history)
        verdict.days = history.days_reaching(group.history, 1)
        group.history.silent_days |= 1
        group.size, group.answers = _size(group), 0
    return verdict.disturbed or verdict.unusual or verdict.certain or verdict.first_today or verdict.heard


@inlined
def _compare(past: Record, surprise: float, persistence: float, verdict: Record) -> None:
    pooled = max(surprise, persistence)
    verdict.strength, verdict.unusual = pooled - history.typical_peak(past), False
    if verdict.strength >= UNUSUAL or verdict.certain:
        typical, usual = history.typical_peak(past), history.usual_peak(past)
        together = surprise - max(typical, usual - SURPRISE_ALLOWANCE)
        verdict.strength = max(together, persistence - max(typical, usual - PERSISTENCE_ALLOWANCE))
        verdict.unusual = pooled >= usual + ABOVE_USUAL
        verdict.severity, verdict.days = history.severity_of(past, pooled), history.days_reaching(past, 1)


@inlined
def _size(group: Record) -> int:
    return max(group.size, group.answers, 1)


@inlined
def _close_roll_call(group: Record) -> None:
    """A silent group keeps its size, until most of that number answer again."""
    if group.silent and group.answers > (1 - HEARD_SHARE) * group.size:
        group.silent, group.missing = False, 0
    if group.answers and not group.silent:
        group.size = group.answers
    group.answers = 0


@inlined
def _count(group: Record, each: Record) -> None:
    """Keep track of how many series the group has, and of whether most of them have stopped."""
    group.answers += each.answers
    if each.kind == SAMPLE or (each.kind == JOINED and not group.size):
        return
    if each.minute - group.missing_at > TOGETHER and not group.silent:
        group.missing = 0
    if each.kind != RETURNED or group.missing > 0:
        group.missing += 1 if each.kind == SILENT else -1
    group.missing_at = each.minute
    group.silent = group.missing > (HEARD_SHARE if group.silent else SILENT_SHARE) * _size(group)


@inlined
def _pooled_surprise(evidence: NDArray, lasts: NDArray, verdict: Record) -> float:
    """A series counts once, with its largest."""
    first = _most_surprising(evidence, lasts, verdict, -1, -1)
    second = _most_surprising(evidence, lasts, verdict, first, -1)
    third = _most_surprising(evidence, lasts, verdict, first, second)
    runner_up = _surprise_at(evidence, second)
    leader = min(_surprise_at(evidence, first), runner_up + LARGEST_LEAD)
    following = runner_up + _surprise_at(evidence, third)
    others = max(_total_surprise(evidence, lasts, verdict) - _surprise_at(evidence, first) - following, 0.0)
    return (leader + following) / WITNESSES + BREADTH * math.log1p(others / BREADTH_UNIT)


@inlined
def _total_surprise(evidence: NDArray, lasts: NDArray, verdict: Record) -> float:
    """The records of a series within a minute lie side by side."""
    total = largest = 0.0
    for at in range(verdict.start, verdict.end):
        if at > verdict.start and not _same_series(evidence, at, at - 1):
            total, largest = total + largest, 0.0
        largest = max(largest, evidence[at].surprise if lasts[at] >= verdict.minute else 0.0)
    return total + largest


@inlined
def _most_surprising(evidence: NDArray, lasts: NDArray, verdict: Record, taken: int, also_taken: int) -> int:
    """The place of a record of any other series than those at the two places given, or -1."""
    best = -1
    for at in range(verdict.start, verdict.end):
        larger = evidence[at].surprise > _surprise_at(evidence, best) and lasts[at] >= verdict.minute
        if larger and not _same_series(evidence, at, taken) and not _same_series(evidence, at, also_taken):
            best = at
    return best


@inlined
def _surprise_at(evidence: NDArray, place: int) -> float:
    return evidence[place].surprise if place >= 0 else 0.0


@inlined
def _same_series(evidence: NDArray, one: int, other: int) -> bool:
    return other >= 0 and evidence[one].series == evidence[other].series
