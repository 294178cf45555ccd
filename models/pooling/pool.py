"""Pools the evidence of each group, minute by minute, and judges it against the group's history.

The pooled evidence is a weighted mean over the three series that weigh most, and the *strength* is how far it exceeds
the group's usual daily peak. A larger or noisier group has higher peaks, and so needs more. What a group learns does
not depend on any incident.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Record, compiled, inlined, record
from . import history
from .evidence import JOINED, RETURNED, ROLL_CALL, SAMPLE, SILENT

SHARES = (0.4, 0.33, 0.27)
LONGEST_SPAN = 15  # minutes; a sample counts for its step, up to this

# A strength from UNUSUAL on keeps an incident open, and counts when many groups have it. To open one by itself, a group
# must reach the bar, which rises with the fleet, since more groups have more chances.
UNUSUAL = 1.0
LOWEST_BAR = 1.0
BAR_PER_LOG_GROUPS = 0.45

# A group is silent when this share of its series stopped together, less any that took their place.
SILENT_SHARE, HEARD_SHARE = 0.5, 0.25
TOGETHER = 30  # minutes
SILENCE_STRENGTH = 8.0

GROUP = record(
    id="u8",
    hour="i4",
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
    alarm="?",
    certain="?",  # an incident whatever the bar: a silence, or an alarm that pages alone
    silent="?",
    heard="?",  # the silence is over
)


def bar_for(groups: int) -> float:
    return LOWEST_BAR + BAR_PER_LOG_GROUPS * math.log(max(groups, 1))


def last_minutes(evidence: NDArray) -> NDArray[np.int64]:
    """The last minute in which each record still counts."""
    spans = np.clip(np.round(evidence["step"] / 60), 1, LONGEST_SPAN) * (evidence["weight"] > 0)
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
    verdict.first_today = history.turn_to(group.history, verdict.minute // history.MINUTES_A_DAY)
    verdict.alarm, verdict.certain, verdict.step = False, False, 0.0
    was_silent, watched, weighs = group.silent, False, False
    for at in range(fresh, verdict.end):
        each = evidence[at]
        _count(group, each)
        watched |= each.eligible
        weighs |= each.weight > 0
        verdict.alarm |= each.alarm
        verdict.certain |= each.alarm and each.pages_alone
        verdict.step = max(verdict.step, each.step if each.weight > 0 or each.alarm else 0.0)
    pooled = _pooled(evidence, lasts, verdict, _size(group)) if weighs else 0.0
    verdict.strength = pooled - history.usual_peak(group.history) if pooled > history.LEAST_USUAL else 0.0
    verdict.silent, verdict.heard = group.silent, was_silent and not group.silent
    if watched:
        history.learn(group.history, pooled)
    fell_silent = group.silent and not was_silent
    notable = verdict.strength >= UNUSUAL or verdict.alarm or fell_silent
    if notable:
        verdict.severity = history.severity_of(group.history, pooled)
        verdict.days = history.days_reaching(group.history, 1)
    if fell_silent:
        verdict.certain, verdict.strength = True, SILENCE_STRENGTH
        verdict.severity = history.severity_of_silence(group.history)
        group.history.silent_days |= 1
    return notable or verdict.first_today or verdict.heard


@inlined
def _size(group: Record) -> int:
    return max(group.size, group.answers, 1)


@inlined
def _count(group: Record, each: Record) -> None:
    """Keep track of how many series the group has, and of whether most of them have stopped."""
    hour = each.minute * 60 // ROLL_CALL
    if hour != group.hour:
        if group.answers and not group.silent:
            group.size = group.answers
        group.hour, group.answers = hour, 0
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
def _pooled(evidence: NDArray, lasts: NDArray, verdict: Record, size: int) -> float:
    """A series counts once, with its heaviest record."""
    total = shares = 0.0
    first = second = -1
    for rank in range(len(SHARES)):
        best = -1
        for at in range(verdict.start, verdict.end):
            each = evidence[at]
            heavier = each.weight > (evidence[best].weight if best >= 0 else 0.0) and lasts[at] >= verdict.minute
            if heavier and not _same_series(evidence, at, first) and not _same_series(evidence, at, second):
                best = at
        if best >= 0 or rank < size:
            shares += SHARES[rank]
            total += SHARES[rank] * (evidence[best].weight if best >= 0 else 0.0)
        if best >= 0:
            first, second = best, first
    return total / shares


@inlined
def _same_series(evidence: NDArray, one: int, other: int) -> bool:
    return other >= 0 and evidence[one].series == evidence[other].series
