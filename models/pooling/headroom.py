"""Whether a series' trend will soon take it to a bound that it must not reach.

The *headroom* is the distance to the bound. On each of three time scales it is averaged over equal parts, and a trend
is three steady falls in a row, so one jump is none. A series that has turned back before, as a sawtooth does, must
come nearer than it did then.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Record, compiled, inlined, record

HOUR, DAY = 3600.0, 86_400.0
SHORT, MIDDLE, LONG = 300.0, 1800.0, 3 * HOUR  # the parts, in seconds
HORIZON = 6 * HOUR
REACH = 12  # parts; a trend is followed no further ahead than four times its own length
STEADY = 0.25  # of the mean fall, which each part must have
AT_BOUND = 0.005  # of the bound, or of the most headroom seen
YOUNG_HORIZON = 1800.0  # until a series is warm, nobody knows whether it turns back
TURNED = 0.2  # the share of its headroom that a series gains in turning back
NEARER = 0.75  # of the headroom at which it has turned back before
TURN_MEMORY = 28 * DAY  # in which that headroom grows by a factor of e
CLEARANCE = 2.0  # an open alarm lasts until it is this many times as far from opening...
CALM = 1800.0  # ...for this long

TREND = record(start="f8", total="f8", count="i4", closed="i4", means=("f4", 4), times=("f8", 4))  # the newest first
HEADROOM = record(
    short=TREND,
    middle=TREND,
    long=TREND,
    time="f8",
    most="f8",
    least="f8",  # since it last turned back
    turned_at="f8",  # the least headroom from which it has turned back; 0 if it never has
    seconds_left="f8",
    started_at="f8",  # of the alarm
    troubled_at="f8",
    side="i1",  # 1 under an upper bound, -1 over a lower one, 0 before the first sample
    open="?",
    warned="?",  # an alarm has opened since it last turned back
    rescued="?",  # it has turned back after an alarm
    turns_back="?",  # only that keeps the alarm from opening
)
UNCHANGED, OPENED, CLOSED = range(3)
OUTCOME = record(seconds_left="f8", started_at="f8", side="i1", open="?", change="i1")


class LimitedSamples(NamedTuple):
    rows: NDArray[np.int64]
    times: NDArray[np.float64]
    values: NDArray[np.float64]
    limits: NDArray[np.float64]
    sides: NDArray[np.int8]  # 0 leaves it to the first sample
    warm: NDArray[np.bool_]
    muted: NDArray[np.bool_]


@compiled
def follow_headroom(series: NDArray, samples: LimitedSamples, out: NDArray) -> None:
    for i in range(len(samples.rows)):
        state: Record = series[samples.rows[i]]
        time, value, limit = samples.times[i], samples.values[i], samples.limits[i]
        if not state.side:
            state.side = samples.sides[i] or (1 if value < limit or value == limit > 0 else -1)
            state.least, state.time = math.inf, time
        headroom = state.side * (limit - value)
        state.most = max(state.most, headroom, abs(limit))
        _learn(state, time, headroom)
        change = _decide(state, time, headroom, samples.warm[i], samples.muted[i])
        outcome: Record = out[i]
        outcome.seconds_left, outcome.started_at = state.seconds_left, state.started_at
        outcome.side, outcome.open, outcome.change = state.side, state.open, change


@inlined
def _learn(state: Record, time: float, headroom: float) -> None:
    _average(state.short, time, headroom, SHORT)
    _average(state.middle, time, headroom, MIDDLE)
    _average(state.long, time, headroom, LONG)
    state.turned_at *= math.exp(min((time - state.time) / TURN_MEMORY, 10))
    state.time, state.least = time, min(state.least, headroom)
    if headroom > (1 + TURNED) * max(state.least, 0) + AT_BOUND * state.most:
        # One rescue may have been a person's doing. A second is taken for routine.
        if state.least > AT_BOUND * state.most and (state.rescued or not state.warned):
            state.turned_at = min(state.turned_at or math.inf, state.least)
        state.rescued |= state.warned
        state.least, state.warned = headroom, False


@inlined
def _average(trend: Record, time: float, headroom: float, part: float) -> None:
    if trend.count and time - trend.start >= part:
        for age in range(3, 0, -1):
            trend.means[age], trend.times[age] = trend.means[age - 1], trend.times[age - 1]
        trend.means[0], trend.times[0] = trend.total / trend.count, trend.start
        trend.total, trend.count, trend.closed = 0.0, 0, min(trend.closed + 1, 4)
    if not trend.count:
        trend.start = time
    trend.total += headroom
    trend.count += 1


@inlined
def _seconds_left(trend: Record, headroom: float, clearance: float) -> float:
    """Infinity unless the headroom has fallen steadily, and still is falling."""
    fall, span = trend.means[3] - trend.means[0], trend.times[0] - trend.times[3]
    steady = trend.closed == 4 and fall > 0 and trend.total / trend.count < trend.means[0]
    for age in range(3):
        steady &= trend.means[age + 1] - trend.means[age] >= STEADY * fall / 3
    left = headroom * span / fall if steady else math.inf
    return left if left <= clearance * min(HORIZON, REACH * span / 3) else math.inf


@inlined
def _decide(state: Record, time: float, headroom: float, warm: bool, muted: bool) -> int:
    clearance, left = CLEARANCE if state.open else 1.0, math.inf
    for trend in (state.short, state.middle, state.long):
        left = min(left, _seconds_left(trend, headroom, clearance))
    state.seconds_left = left = 0.0 if headroom <= AT_BOUND * state.most else left
    if state.open:
        if left < math.inf or headroom <= CLEARANCE * AT_BOUND * state.most:
            state.troubled_at = time
        state.open = time - state.troubled_at < CALM
        return UNCHANGED if state.open else CLOSED
    state.turns_back = 0 < left < math.inf and 0 < NEARER * state.turned_at < headroom
    if muted or state.turns_back or left > (HORIZON if warm else YOUNG_HORIZON):
        return UNCHANGED
    state.open, state.warned, state.started_at, state.troubled_at = True, True, time, time
    return OPENED
