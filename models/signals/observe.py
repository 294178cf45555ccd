"""From one sample to its signals: forecast it, judge it, write the signals, and only then learn from it."""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Record, inlined, record, wipe
from ..compiler.prefetch import Upcoming, fetch_part
from . import (
    baseline,
    burstiness,
    catalogue,
    context,
    departure,
    detectors,
    filling,
    habits,
    history,
    hold,
    level,
    noise,
    pattern,
    ratios,
    records,
    regime,
    scales,
    season,
    short_cycle,
    slots,
    texture,
    views,
    way_back,
    window,
)  # fmt: skip
from .clock import DAY, HOUR, LONG_GAP, SETTLE_AFTER_GAP
from .sample import DOWN, FIRST_SAMPLES, SAMPLE, UP, WARM_SAMPLES

# Scales remember two days and the slower statistics a week, but at least this many samples.
LEAST_MEMORY = 150.0
LEAST_LONG_MEMORY = 500.0
# Until there is a pattern, the noise of each hour is unknown, so the scales follow it within this time or samples.
FIRST_MEMORY = 0.75 * HOUR
FIRST_MEMORY_SAMPLES = 45.0
# The memory grows by this much a sample, so that the large errors of the first days soon count for little.
MEMORY_GROWTH = 0.5
# A scale from this many samples counts double, as it may be far too small.
FEW = 12.0
ENOUGH_DAYS = 3.0  # each that the pattern lacks at this time of day adds half a scale
# A hold starts at this many scales of deviation, of innovation, or of deviation from the slow level.
FAR = 4.0
FAR_INNOVATION = 3.7
FAR_FROM_SLOW = 5.0
# But not within this many of what is usual at this time: then it is the baseline that is off.
AS_USUAL = 2.5
# The fGn forecast takes no jump as larger than this many scales, so that a spike does not ring through its window.
LARGEST_JUMP = 8.0
# While a series is warming up, a shift is accepted after this many samples.
WARMING_HOLD = 12

LEARNED = record(
    sample=SAMPLE,
    spoiled="?",  # whether its first samples were so absurd that the series had better start again
    texture=texture.TEXTURE,
    filling=filling.FILLING,
    scales=scales.SCALES,
    baseline=baseline.BASELINE,
    hold=hold.HOLD,
    habits=habits.HABITS,
    context=context.CONTEXT_STATE,
    level=level.LEVEL_STATE,
    ratios=ratios.RATIO_STATE,
    burstiness=burstiness.BURSTINESS_STATE,
    records=records.RECORD_STATE,
    detectors=detectors.DETECTOR_STATE,
    window=window.WINDOW_STATE,
    noise=noise.NOISE,
    cycle=short_cycle.SHORT_CYCLE,
    old=regime.OLD_NORMAL,
)
HISTORY = record(means=history.MEANS, peaks=habits.PEAKS, view_peaks=views.VIEW_PEAKS)
# The fields of a series that `observe` keeps. The last two are read only a few times an hour.
OBSERVED = {
    "learned": LEARNED,
    "slot": history.SLOT,
    "pattern": pattern.PATTERN,
    "pattern_is_stale": "?",
    "in_holiday": "?",
    "departure": departure.DEPARTURE,
    "views": views.VIEW_STATE,
    "history": HISTORY,
}


class Scratch(NamedTuple):
    """Room for a sample's signals and for working, as kernels allocate nothing."""

    signals: np.ndarray  # float32
    floats: np.ndarray  # float32
    doubles: np.ndarray


@inlined
def observe(series: Record, value: float, tables: window.Tables, scratch: Scratch, upcoming: Upcoming) -> None:
    """Write the signals of a sample whose time the series' clock has just read."""
    learned, clock = series.learned, series.clock
    if learned.spoiled:
        wipe(learned)
        wipe(series.history)
        wipe(series.views)
        series.slot.per_day, clock.step_changed = 0, True
    if _passes_over(learned, clock, value):
        for place in range(len(scratch.signals)):
            scratch.signals[place] = 0.0
        return
    _begin(learned, clock, value)
    slots.keep_up(series, scratch.doubles, scratch.floats)
    clock.step_changed = False
    season.look_up(series)
    habits.recall(learned.habits, series.history.peaks, clock.local_time)
    texture.examine(learned.texture, learned.sample, clock.count_size, learned.baseline.quick.value, learned.hold.age)
    noise.raise_floor(learned.noise, learned.sample)
    texture.raise_floor(learned.texture, learned.sample, records.largest_deviation(learned.records))
    fetch_part(upcoming, 1)
    _slide_window(learned, clock, tables, scratch)
    fetch_part(upcoming, 2)
    _judge(series)
    fetch_part(upcoming, 3)
    catalogue.write(series, scratch.signals)
    fetch_part(upcoming, 4)
    _learn(series)
    fetch_part(upcoming, 5)


@inlined
def _passes_over(learned: Record, clock: Record, value: float) -> bool:
    """A filled gap counts as the gap that it was."""
    learned.filling.seconds += clock.elapsed
    if filling.is_filled(learned, value):
        learned.sample.deviation, learned.sample.stuck = 0.0, 0.0
        clock.settling = max(clock.settling, SETTLE_AFTER_GAP + 1)
        return True
    clock.elapsed, learned.filling.seconds = learned.filling.seconds, 0.0
    return False


@inlined
def _begin(learned: Record, clock: Record, value: float) -> None:
    sample = learned.sample
    if sample.count == 0:
        sample.value = learned.baseline.anchor = learned.texture.lowest = learned.texture.highest = value
        baseline.move_to(learned.baseline, value, 0.0)
        learned.baseline.quick.trust = learned.baseline.slow.trust = 1.0
        window.restart(learned.window, value)
    sample.change, sample.value = value - sample.value, value
    sample.time, sample.step = clock.time, clock.step
    sample.missed = max(np.floor(clock.elapsed / clock.step - 0.5), 0.0)
    sample.count += 1
    sample.seconds += min(clock.elapsed, LONG_GAP * clock.step)
    sample.first = sample.count <= FIRST_SAMPLES
    sample.warm |= sample.count > WARM_SAMPLES or (sample.seconds > DAY and not sample.first)
    longest = max(2 * DAY / clock.step, LEAST_MEMORY)
    if not sample.seasonal:
        longest = max(min(max(FIRST_MEMORY / clock.step, FIRST_MEMORY_SAMPLES), DAY / 3 / clock.step), FEW)
    sample.memory += 1.0 if sample.memory < FEW else MEMORY_GROWTH
    sample.memory = min(sample.memory, FIRST_SAMPLES if clock.step_changed else longest)
    sample.long_memory = min(sample.count, max(7 * DAY / clock.step, LEAST_LONG_MEMORY))
    sample.released, sample.moved = 0, False
    if clock.step_changed:
        wipe(learned.cycle)


@inlined
def _slide_window(learned: Record, clock: Record, tables: window.Tables, scratch: Scratch) -> None:
    """Forecast the sample from the paper's window, then add it. A short gap is first filled with forecasts."""
    sample, missed = learned.sample, learned.sample.missed
    sample.innovation_scale = max(learned.scales.innovation, sample.floor)
    if missed >= LONG_GAP:
        window.restart(learned.window, sample.value)
        missed = 0.0
    for left in range(int(missed), -1, -1):
        largest_jump = LARGEST_JUMP * sample.innovation_scale
        sample.trend, sample.forecast = window.extrapolate(learned.window, tables.filters, largest_jump)
        if clock.elapsed >= clock.step / 2:
            window.push(learned.window, sample.forecast if left else sample.value, tables, scratch.doubles)
            if learned.window.head == 0:
                short_cycle.search(learned.cycle, learned.window.differences, clock.step, scratch.floats)


@inlined
def _judge(series: Record) -> None:
    """Find the expected value and its tolerance, and hold the baseline, free it, or move it to another normal."""
    learned = series.learned
    sample, held, usual = learned.sample, learned.hold, learned.habits
    baseline.expect(learned.baseline, learned.scales, sample, held.age)
    far = _is_far(learned, series.pattern.now.days)
    if _is_as_usual(sample) and not regime.is_in_history(learned):
        far = False
        baseline.defer_to_usual(learned.baseline, sample)
    else:
        learned.baseline.deferred = 0
    habits.learn(usual, sample.deviation, sample.scale)
    sample.side = UP if sample.deviation >= 0 else DOWN
    if regime.displaced(learned) and way_back.arrives(learned):
        regime.go_back(series)
    else:
        sample.released = hold.update(held, sample, far)
        untimely = (series.clock.settling > 0 and far) or (not sample.warm and held.age > WARMING_HOLD)
        if untimely or hold.is_over(held, sample):
            regime.accept(series)
        if untimely:
            departure.settle(series)
    least = way_back.tolerance(learned)
    for side in (UP, DOWN):
        sample.tolerance[side] = max(least, habits.tolerance(usual, side, sample.scale))


@inlined
def _is_as_usual(sample: Record) -> bool:
    """Whether the sample is far nearer to what is usual than to the baseline."""
    off, deviation = abs(sample.off_usual), abs(sample.deviation)
    return sample.seasonal and off < AS_USUAL * sample.scale < deviation and off < deviation / 2


@inlined
def _is_far(learned: Record, days: int) -> bool:
    """Whether the sample is far enough off to hold the baseline. Also settles the scales that it is judged by."""
    sample, quick = learned.sample, learned.baseline.quick
    doubt = np.sqrt(1 + min(sample.missed, LONG_GAP) / 4) * (1 + FEW / sample.memory)
    doubt *= 1 + max(min(sample.seconds / DAY - 2, ENOUGH_DAYS) - days, 0.0) / 2
    # One quantum holds the baseline although it is no news yet, so that it can become news by lasting.
    hold_scale = max(sample.scale, sample.floor / 4, learned.noise.raised) * doubt
    sample.scale = max(sample.scale, sample.floor) * doubt
    sample.innovation_scale *= doubt
    if sample.first:
        return False
    surprise = min(abs(scales.innovation(sample)), 1.2 * abs(sample.deviation))
    if abs(sample.deviation) > FAR * hold_scale or surprise > FAR_INNOVATION * sample.innovation_scale:
        return True
    crept = (
        abs(sample.slow_deviation) > FAR_FROM_SLOW * sample.slow_scale and sample.slow_deviation * sample.deviation > 0
    )
    if crept and sample.seasonal and learned.hold.age == 0:
        # The quick level has crept along with the series. Put it back.
        sample.deviation, sample.expected = sample.slow_deviation, sample.value - sample.slow_deviation
        quick.value, quick.season = sample.expected - sample.cycle, sample.season
        return True
    return False


@inlined
def _learn(series: Record) -> None:
    """An incident must teach the levels and scales next to nothing. The history takes it in, as its medians bear it."""
    learned = series.learned
    sample, base, held = learned.sample, learned.baseline, learned.hold.age > 0
    now, departed = series.pattern.now, series.departure.open
    if min(sample.room[UP], sample.room[DOWN]) <= sample.scale:  # well within a range, it would show no noise
        scales.learn(learned.scales, sample, learned.hold.disturbed_for if held else 0, learned.noise.factor or 1.0)
    if texture.is_dwarfed(learned.texture, sample.change, learned.scales.quick) and not regime.displaced(learned):
        learned.spoiled = sample.count < 2 * WARM_SAMPLES
        scales.multiply(learned.scales, 0.5)
    baseline.follow_freely(base, sample)
    if sample.stuck == 0 and not sample.moved:
        if not (departed or regime.erratic(learned)):
            noise.learn(learned.noise, sample, now.usual + sample.rise + sample.cycle)
            if sample.seasonal and not base.deferred:
                baseline.learn_trust(base, sample, held)
        if not (held or base.deferred):
            baseline.follow(base, sample)
    if learned.cycle.length and learned.hold.age * sample.step < short_cycle.LONGEST / 2 and not departed:
        excused = (sample.season - now.usual - sample.rise) * sample.seasonal
        short_cycle.learn(learned.cycle, sample.deviation + sample.cycle + excused)
    history.add(
        series.slot,
        series.history.means,
        sample.value - sample.cycle - sample.rise,
        base.quick.value if held else sample.value,
    )
    height = (sample.expected if held else sample.value) - base.anchor
    records.recentre(learned.records, (height - learned.records.centre) / sample.long_memory)
