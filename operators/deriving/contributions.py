"""What one input adds to one step.

A counter's increase is spread evenly over the time between its two samples, so it does not matter when within a step
an input is scraped, or whether a scrape is missed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.compiler.jit import Record, inlined, record
from ..data.counters import started_anew
from ..data.samples import DELTA
from .records import Step

MISSED_INTERVALS = 3.5  # after these, an input has gone
YOUNG_INTERVALS = 5  # a total that was started longer ago says little about the present
FEW_EVENTS = 100  # a first total up to this may well be one burst
INSTANT = 1e-9  # seconds that a lone sample of a gauge accounts for
SURGE = 4  # how much faster than before a counter may have run since a reset

# What the first bucket of a histogram, which counts everything, tells the others.
LEADER = record(restart_time="f8", restart_begin="f8", interval="f8", follows="?")


class Contribution(NamedTuple):
    next_sample: int  # the first that belongs to a later step
    amount: float  # a counter's increase, or a gauge's level times `covered`
    covered: float  # the seconds of the step that its samples account for
    doubt: float  # what it would add in the other seconds, if it was there and went on as before
    weight: float  # in a mean
    stamp: float  # equal for inputs whose samples came at the same times


@inlined
def counter_contribution(
    source: Record, samples: NDArray, at: int, stop: int, step: Step, target: Record, leader: Record
) -> Contribution:
    amount = covered = stamp = 0.0
    rate, seen_until = source.rate, source.time
    while at < stop and samples[at].time <= step.horizon and seen_until < step.end:
        sample = samples[at]
        after = samples[at + 1] if at + 1 < stop and samples[at + 1].time <= step.horizon else sample
        begin, increase = _increase(source, sample, after, step, target, leader)
        if begin < sample.time:
            rate = increase / (sample.time - begin)
            overlap = max(min(sample.time, step.end) - max(begin, step.begin), 0.0)
            amount, covered = amount + rate * overlap, covered + overlap
            stamp += (sample.time - step.begin) + (step.horizon - begin) if overlap else 0.0
            target.continuous |= abs(increase - np.rint(increase)) > 1e-3 + 1e-5 * abs(increase)
        elif _is_new(source, sample, step):
            rate = increase / _interval(target, step)
        seen_until = sample.time
        if sample.time <= step.end:
            _take(source, sample, rate, step, target)
            at += 1
    if step.extrapolates and _is_not_due(source, seen_until, step):
        rest = step.end - max(seen_until, step.begin)
        amount, covered = amount + rate * rest, covered + rest
    rate = rate if source.interval else max(rate, target.typical)  # one sample does not give a rate
    return Contribution(at, amount, covered, _doubt(source, rate, covered, seen_until, step, target), covered, stamp)


@inlined
def gauge_contribution(
    source: Record, samples: NDArray, at: int, stop: int, step: Step, target: Record
) -> Contribution:
    """The level is the mean of the step's samples, or else the last one. A histogram's mean has a weight."""
    total = weight = covered = 0.0
    level, seen_until, weighted = source.rate, source.time, False
    while at < stop and samples[at].time <= step.horizon and seen_until < step.end:
        sample = samples[at]
        weighted, new = not np.isnan(sample.weight), _is_new(source, sample, step)
        if sample.time - source.time <= _reach(source, target, step) or not (new or source.interval):
            covered += min(sample.time, step.end) - max(source.time, step.begin)
        elif np.isnan(target.total) and sample.time <= step.end:
            covered = sample.time - step.begin  # in its target's first step, an input was there before
        seen_until = sample.time
        if sample.time <= step.end:
            gain, count = _observations(source, sample, step, target) if weighted else (sample.value, 1.0)
            if count > 0:
                total, weight, level = total + gain, weight + count, gain / count
            _take(source, sample, level, step, target)
            at += 1
        elif new and not weighted:
            level = sample.value
    if _is_not_due(source, seen_until, step):
        covered += step.end - max(seen_until, step.begin)
    level = total / weight if weight else level
    covered = max(covered, INSTANT) if weight else covered if np.isnan(source.weight) else 0.0
    target.continuous = True
    doubt = _doubt(source, level, covered, seen_until, step, target)
    return Contribution(at, level * covered, covered, doubt, weight if weighted else covered, 0.0)


@inlined
def _increase(
    source: Record, sample: Record, after: Record, step: Step, target: Record, leader: Record
) -> tuple[float, float]:
    """Since when a sample's increase was counted, and how large it is. If that is unknown, the sample's own time."""
    time, value, new = sample.time, sample.value, _is_new(source, sample, step)
    if source.role.kind == DELTA:
        return (sample.start, value * (time - sample.start)) if sample.start < time else (time, 0.0)
    if leader.follows and time == leader.restart_time:
        return leader.restart_begin, value
    restarted = not new and started_anew(sample.start, time, source.start, source.time)
    if leader.follows and not np.isnan(source.role.lower) and (new or restarted):
        begin = time - leader.interval  # the bucket was empty, and so was not sent
        return sample.start if begin < sample.start < time else begin, value
    if restarted:
        begin = max(sample.start, source.time)
    elif new:
        begin = _birth(sample, after, step, target)
    elif value < source.value:
        begin = _restart(source, sample, target)
    else:
        return source.time, value - source.value
    if not leader.follows:
        leader.restart_time, leader.restart_begin = time, begin
    return begin, value


@inlined
def _birth(sample: Record, after: Record, step: Step, target: Record) -> float:
    """When a counter that is seen for the first time was zero."""
    time, value, interval = sample.time, sample.value, _interval(target, step)
    if sample.start < time:
        young = time - sample.start <= YOUNG_INTERVALS * interval
        if young or not after.value > value:
            return sample.start if young else time
    # Where its siblings have been scraped for a while, so would it have been, had it been there.
    just_born = target.interval > 0 and time - target.since > 1.5 * interval and not sample.start < time
    if after.value > value:
        age = value * (after.time - time) / (after.value - value)
        return time - (min(age, interval) if just_born and value <= FEW_EVENTS else age)
    plausible = value <= FEW_EVENTS or value <= target.total * interval
    return time - interval if just_born and plausible and (time <= step.end or after.time > time) else time


@inlined
def _restart(source: Record, sample: Record, target: Record) -> float:
    """When a counter that has fallen was zero. If it cannot have counted so much since, the reading was stale."""
    gap = sample.time - source.time
    if sample.value <= source.rate * gap:
        return sample.time - sample.value / source.rate if sample.value > 0 else sample.time
    possible = sample.value <= SURGE * source.rate * gap
    halved = sample.value <= source.value / 2 and (sample.value <= FEW_EVENTS or sample.value <= target.total * gap)
    return source.time if possible or halved else sample.time


@inlined
def _observations(source: Record, sample: Record, step: Step, target: Record) -> tuple[float, float]:
    """The sum and the count that a cumulative histogram has gained."""
    if _is_new(source, sample, step):
        young = sample.time - sample.start <= YOUNG_INTERVALS * _interval(target, step)
        return sample.value, sample.weight if young else 0.0
    if started_anew(sample.start, sample.time, source.start, source.time):
        return sample.value, sample.weight
    return sample.value - source.value, sample.weight - source.weight


@inlined
def _take(source: Record, sample: Record, rate: float, step: Step, target: Record) -> None:
    new, gap = _is_new(source, sample, step), sample.time - source.time
    if source.role.kind == DELTA and sample.start < sample.time:
        source.interval = target.interval = sample.time - sample.start
    elif new:
        source.interval = 0.0
    else:  # one missed scrape hardly lengthens it
        source.interval = target.interval = min(gap, 1.25 * source.interval) if source.interval else gap
    source.time, source.value, source.weight, source.start = sample.time, sample.value, sample.weight, sample.start
    source.rate, target.heard = rate, max(target.heard, sample.time)


@inlined
def _is_new(source: Record, sample: Record, step: Step) -> bool:
    return sample.time - source.time > step.memory


@inlined
def _is_not_due(source: Record, seen_until: float, step: Step) -> bool:
    """Whether an input is sampled so seldom that its next sample cannot be there yet."""
    return seen_until < step.end and step.horizon < seen_until + min(source.interval, step.memory / 2)


@inlined
def _interval(target: Record, step: Step) -> float:
    return target.interval if target.interval else step.end - step.begin


@inlined
def _reach(source: Record, target: Record, step: Step) -> float:
    interval = source.interval if source.interval else _interval(target, step)
    return min(MISSED_INTERVALS * interval, step.memory / 2)


@inlined
def _doubt(source: Record, rate: float, covered: float, seen_until: float, step: Step, target: Record) -> float:
    near = step.begin < seen_until + _reach(source, target, step)
    return rate * max(step.end - step.begin - covered, 0.0) if near else 0.0
