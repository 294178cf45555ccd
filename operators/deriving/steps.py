"""Closes the steps of each target, by combining the contributions of its inputs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.compiler.jit import Record, compiled, inlined, record, wipe
from ...models.options import COUNT, PLAIN, SUMMARY
from ...models.options import SHARE as PART
from ..data.counters import follow
from ..data.samples import COUNTER, DELTA, GAUGE, UNDECLARED
from .contributions import INSTANT, Contribution, counter_contribution, gauge_contribution
from .quantiles import put, quantile_of
from .records import MAX, MEAN, MIN, QUANTILE, SHARE, SUM, Step
from .sources import add_to_source, begin_source, explaining_input

SAME_SCRAPE = 2.0  # seconds by which the stamps of one histogram's buckets may differ
START_UP = 300.0  # seconds for which, with a `grace`, a new input that is still zero is left out

TOTALS = record(
    whole="f8",
    part="f8",
    less="f8",  # how far below `whole` the truth may lie, for inputs that are missing
    more="f8",
    weighted="f8",
    weight="f8",
    least="f8",
    most="f8",
    stamp="f8",  # of the present histogram
    bound="f8",  # of its last bucket
    below="f8",  # the observations up to that bound
    observations="f8",  # behind the means of histograms
    buckets="i8",
    sources="i8",
    barred="?",
)


class Work(NamedTuple):
    """`inputs` is sorted by target, source, histogram and falling bound. `samples` is sorted by input and time."""

    inputs: Record
    samples: Record
    next_sample: NDArray  # of each input
    stop_sample: NDArray
    buckets: NDArray  # this and the rest are scratch
    sources: Record
    totals: NDArray
    leader: NDArray


@compiled
def close_steps(targets: NDArray, edges: NDArray, recipes: Record, work: Work, watermark: float, out: NDArray) -> int:
    """Write the values of the steps that are due to `out`, and return their number. If it is full, call again.

    The inputs of target n are those from `edges[n]` and before `edges[n + 1]`.
    """
    count = 0
    for number in range(len(targets)):
        target: Record = targets[number]
        recipe, first, stop = recipes[target.recipe], edges[number], edges[number + 1]
        while count < len(out):
            due, began = target.closed + 1, np.inf
            if not target.active:
                earliest, began = _first_waiting(work, first, stop)
                due = max(due, np.ceil((earliest - recipe.wait) / recipe.step))
            end = due * recipe.step
            if end + recipe.wait > watermark:
                break
            if not target.active:
                _wake(target, began, recipe)
            step = Step(end - recipe.step, end, end + recipe.wait, recipe.memory, recipe.take < SHARE)
            settled = _judge_kinds(target, work, first, stop, step)
            _add_up(target, recipe, work, first, stop, step)
            value = _value(target, recipe, work, step)
            target.closed, totals = due, work.totals[0]
            if settled and np.isfinite(value * recipe.scale) and not totals.barred:
                result = out[count]
                result.time, result.target = end, number
                result.value = (_after_grace(target, recipe, value) if recipe.grace else value) * recipe.scale
                result.measure, result.events = _counted(target, recipe, totals)
                result.source = explaining_input(target.peers, work.sources[: totals.sources], work.inputs, recipe.take)
                result.mixed, result.renamed = target.mixed, not target.is_announced
                count, target.has_output, target.is_announced = count + 1, True, True
    return count


@inlined
def _first_waiting(work: Work, first: int, stop: int) -> tuple[float, float]:
    """The time of the earliest sample that waits, and since when it tells anything."""
    earliest = began = np.inf
    for row in range(first, stop):
        if work.next_sample[row] < work.stop_sample[row] and work.samples[work.next_sample[row]].time < earliest:
            sample: Record = work.samples[work.next_sample[row]]
            earliest = sample.time
            began = sample.start if work.inputs[row].role.kind == DELTA and sample.start < earliest else earliest
    return earliest, began


@inlined
def _wake(target: Record, began: float, recipe: Record) -> None:
    """A target that was away for long starts afresh, whether or not its row has been freed in the meantime."""
    if began - target.heard > recipe.memory / 2:
        kept = target.id, target.series, target.places, target.recipe, target.is_placed, target.has_copies
        wipe(target)
        target.id, target.series, target.places, target.recipe, target.is_placed, target.has_copies = kept
        target.total, target.heard = np.nan, began
    target.since = began


@inlined
def _judge_kinds(target: Record, work: Work, first: int, stop: int, step: Step) -> bool:
    """Let the undeclared inputs vote on whether they are counters. False while the first result should wait.

    A new pod's level often only rises for a while. So newcomers make counters of the rest only as a majority.
    """
    voters = counters = gauges = 0
    only_rising = established = False
    for row in range(first, stop):
        source: Record = work.inputs[row]
        if source.role.kind != UNDECLARED:
            continue
        course = source.course
        for sample in work.samples[work.next_sample[row] : work.stop_sample[row]]:
            if sample.time > step.horizon:
                break
            if sample.time - source.followed_until > step.memory:
                wipe(course)
            if sample.time > source.followed_until:
                source.newcomer = source.newcomer if course.seen else target.has_output
                follow(course, sample.value)
                source.followed_until = sample.time
        if step.begin - source.followed_until < step.memory / 2:
            voters, counters = voters + 1, counters + int(course.verdict == COUNTER)
            gauges += int(course.verdict == GAUGE)
            established |= course.verdict == COUNTER and not source.newcomer
            only_rising |= 0 < course.rises == course.seen - 1
    counts = counters > gauges and (established or 2 * counters > voters)
    verdict = GAUGE if gauges > counters or target.verdict == GAUGE else COUNTER if counts else target.verdict
    if (verdict == COUNTER) != (target.verdict == COUNTER):
        target.total, target.continuous = np.nan, False
    target.verdict = verdict
    return target.has_output or verdict != UNDECLARED or not only_rising


@inlined
def _add_up(target: Record, recipe: Record, work: Work, first: int, stop: int, step: Step) -> None:
    totals: Record = work.totals[0]
    leader: Record = work.leader[0]
    wipe(totals)
    totals.least, totals.most, target.active = np.inf, -np.inf, False
    for row in range(first, stop):
        source: Record = work.inputs[row]
        kind = target.verdict if source.role.kind == UNDECLARED else source.role.kind
        in_step = recipe.take == QUANTILE or recipe.is_mean
        leader.follows = in_step and row > first and source.histogram == work.inputs[row - 1].histogram
        if not leader.follows:
            leader.restart_time = np.nan
        at, until = work.next_sample[row], work.stop_sample[row]
        if kind in (COUNTER, DELTA):
            added = counter_contribution(source, work.samples, at, until, step, target, leader)
        else:
            added = gauge_contribution(source, work.samples, at, until, step, target)
        work.next_sample[row] = added.next_sample
        target.active |= added.covered > 0 or added.doubt != 0 or added.next_sample > at
        if not leader.follows:
            leader.interval = source.interval if source.interval else recipe.step
        if added.covered > 0 and target.is_placed and (source.role.places ^ target.places) & ~target.mixed:
            target.mixed, target.is_announced = target.mixed | source.role.places ^ target.places, False
        if not leader.follows:
            _end_histogram(totals, work)
        if row == first or source.role.source != work.inputs[row - 1].role.source:
            totals.sources = begin_source(work.sources, totals.sources, row)
        work.sources[totals.sources - 1].stop = row + 1
        if recipe.take == QUANTILE:
            _add_bucket(totals, source.role, added, not leader.follows, work)
        elif not (source.role.part or source.role.whole):
            totals.barred |= added.covered > 0
        elif recipe.is_mean and kind not in (COUNTER, DELTA):  # an OTLP histogram's mean, which has its count
            weighed = added.amount / max(added.covered, INSTANT) * added.weight
            totals.part, totals.whole = totals.part + weighed, totals.whole + added.weight
            add_to_source(work.sources[totals.sources - 1], source.role, added, MEAN)
        elif not (recipe.grace and recipe.take == MEAN and _is_starting(source, added)):
            _add_contribution(totals, source.role, added)
            totals.observations += 0.0 if np.isnan(source.weight) else added.weight
            add_to_source(work.sources[totals.sources - 1], source.role, added, recipe.take)
    _end_histogram(totals, work)


@inlined
def _is_starting(source: Record, added: Contribution) -> bool:
    """A pod is scraped before it answers."""
    source.starting = np.inf if added.amount > 0 else source.starting + added.covered
    return source.starting <= START_UP


@inlined
def _after_grace(target: Record, recipe: Record, value: float) -> float:
    """1, until what has been missing adds up to the `grace`. A roll-out of any size costs one pod's start-up time."""
    missing = max(1 - value, 0.0) * recipe.step
    if missing and not target.has_output:  # it may have been missing for long
        target.shortfall = recipe.grace
    target.shortfall = min(target.shortfall + missing, 2 * recipe.grace) if missing > 1e-6 else target.shortfall / 2
    return min(value, 1.0) if target.shortfall > recipe.grace else 1.0


@inlined
def _add_contribution(totals: Record, role: Record, added: Contribution) -> None:
    totals.less, totals.more = totals.less + min(added.doubt, 0.0), totals.more + max(added.doubt, 0.0)
    if added.covered > 0:
        level = added.amount / added.covered
        totals.whole += added.amount if role.whole else 0.0
        totals.part += added.amount if role.part else 0.0
        totals.weighted, totals.weight = totals.weighted + level * added.weight, totals.weight + added.weight
        totals.least, totals.most = min(totals.least, level), max(totals.most, level)


@inlined
def _add_bucket(totals: Record, role: Record, added: Contribution, leads: bool, work: Work) -> None:
    """A cumulative bucket that missed a scrape of its histogram is passed over, which joins it to the next."""
    if leads:
        totals.stamp, totals.bound = added.stamp if role.upper == np.inf else np.nan, np.inf
        totals.below = added.amount
        totals.whole += added.amount
    elif not np.isnan(role.lower):
        _put(totals, work, role.lower, role.upper, added.amount)
    elif added.covered > 0 and abs(added.stamp - totals.stamp) < SAME_SCRAPE:
        below = min(added.amount, totals.below)
        _put(totals, work, role.upper, totals.bound, totals.below - below)
        totals.bound, totals.below = role.upper, below


@inlined
def _end_histogram(totals: Record, work: Work) -> None:
    _put(totals, work, -np.inf, totals.bound, totals.below)
    totals.below = 0.0


@inlined
def _put(totals: Record, work: Work, lower: float, upper: float, count: float) -> None:
    """The level of a histogram's source is the mean of its buckets' bounds."""
    before, totals.buckets = totals.buckets, put(work.buckets, totals.buckets, lower, upper, count)
    if totals.buckets > before:
        source = work.sources[totals.sources - 1]
        source.amount, source.weight = (
            source.amount + count * (upper if upper < np.inf else lower),
            source.weight + count,
        )


@inlined
def _value(target: Record, recipe: Record, work: Work, step: Step) -> float:
    """The step's value, or NaN."""
    totals: Record = work.totals[0]
    before, total = target.total, totals.whole / recipe.step
    if recipe.take == SHARE or recipe.take == QUANTILE:
        target.total = total
        return _ratio(recipe, work)
    if not totals.weight or (recipe.take == SUM and step.begin < target.since):
        return np.nan
    # A missing input may have stopped or may only have missed a scrape. Of the sums that either would give, take the
    # one nearest to the last.
    if not np.isnan(before):
        total = min(max(before, total + totals.less / recipe.step), total + totals.more / recipe.step)
    target.total, target.typical = total, totals.weighted / totals.weight
    if recipe.take == SUM:
        return total
    if recipe.take == MEAN:
        return target.typical
    return totals.least if recipe.take == MIN else totals.most if recipe.take == MAX else np.nan


@inlined
def _ratio(recipe: Record, work: Work) -> float:
    totals: Record = work.totals[0]
    if recipe.take == SHARE:
        return totals.part / totals.whole if totals.whole > 0 else np.nan
    return quantile_of(work.buckets[: totals.buckets], recipe.quantile) if totals.buckets > 0 else np.nan


@inlined
def _counted(target: Record, recipe: Record, totals: Record) -> tuple[int, float]:
    """What the step's value measures, and the `events` that go with that."""
    if recipe.is_mean:
        return SUMMARY, totals.whole
    if recipe.take == MEAN and totals.observations > 0:
        return SUMMARY, totals.observations
    if target.continuous or recipe.take == MIN or recipe.take == MAX or recipe.scale <= 0:
        return PLAIN, 0.0
    if recipe.take == SUM or recipe.take == MEAN:
        return COUNT, (recipe.step if recipe.take == SUM else totals.weight) / recipe.scale
    return PART if recipe.take == SHARE and recipe.scale == 1 and totals.part <= totals.whole else SUMMARY, totals.whole
