"""From one sample to its signals: forecast it, measure it, and only then learn from it. Nothing here judges."""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Record, inlined, record, wipe
from ..compiler.prefetch import Upcoming, fetch_part
from ..options import PLAIN, SHARE
from . import (
    catalogue,
    counts,
    detectors,
    expectation,
    history,
    noise,
    pattern,
    residuals,
    short_cycle,
    slots,
    texture,
    time_scales,
    window,
    yardsticks,
)
from .clock import DAY, HOUR, LONG_GAP
from .ranking import between
from .sample import FIRST_SAMPLES, SAMPLE, WARM_SAMPLES

# The fGn forecast takes no jump as larger than this many mean sizes, so that a spike does not ring through its window.
LARGEST_JUMP = 10.0
# The first samples are learned with no limit. If one was so many times the later ones, learning starts again.
ABSURD = 100.0

LEARNED = record(
    sample=SAMPLE,
    level=expectation.LEVEL,
    means=residuals.MEANS,
    texture=texture.TEXTURE,
    counts=counts.COUNTS,
    yardsticks=yardsticks.YARDSTICK_STATE,
    detectors=detectors.DETECTOR_STATE,
    window=window.WINDOW_STATE,
    noise=noise.NOISE,
    cycle=short_cycle.SHORT_CYCLE,
)
HISTORY = record(
    means=history.MEANS, sample_peaks=yardsticks.STORED_PEAKS, slot_peaks=time_scales.SLOT_PEAKS, ranges=texture.RANGES
)
# The fields of a series that `observe` keeps. The last two are read only a few times an hour.
OBSERVED = {
    "learned": LEARNED,
    "slot": history.SLOT,
    "pattern": pattern.PATTERN,
    "pattern_is_stale": "?",
    "in_holiday": "?",
    "slot_signals": time_scales.SLOT_SIGNALS,
    "time_scales": time_scales.TIME_SCALE_STATE,
    "history": HISTORY,
}


class Measurement(NamedTuple):
    """A value, and what was counted behind it: see `options.py`."""

    value: float
    measure: int
    events: float


class Scratch(NamedTuple):
    """Room for a sample's signals and for working, as kernels allocate nothing."""

    signals: np.ndarray  # float32
    floats: np.ndarray  # float32
    doubles: np.ndarray


@inlined
def observe(series: Record, reading: Measurement, tables: window.Tables, scratch: Scratch, upcoming: Upcoming) -> None:
    """Write the signals of a sample whose time the series' clock has just read."""
    learned, clock, sample = series.learned, series.clock, series.learned.sample
    _begin(series, reading)
    slots.keep_up(series, scratch.doubles, scratch.floats)
    clock.step_changed = False
    size = counts.count_size(learned.counts, reading.events, clock.count_size)
    texture.find_floor(learned.texture, sample, size)
    before = sample.expected
    expectation.expect(series)
    if sample.missed >= LONG_GAP:
        _bridge_gap(learned)
    elif learned.texture.days:
        _take_step(learned, between(sample.change, 0.0, sample.expected - before))
    fetch_part(upcoming, 1)
    _slide_window(learned, clock, tables, scratch)
    fetch_part(upcoming, 2)
    exposure = reading.events if reading.measure == SHARE else 0.0 if learned.texture.fractional else 1 / size
    counts.compare(learned.counts, sample, reading.value, exposure)
    residuals.smooth(learned)
    texture.follow(learned.texture, sample, learned.means.off_for[0])
    sizes = scratch.floats[: residuals.LANES]
    _write_residuals(series, sizes)
    fetch_part(upcoming, 3)
    catalogue.write(series, sizes, scratch.signals, scratch.floats[residuals.LANES :])
    fetch_part(upcoming, 4)
    _learn(series, sizes)
    fetch_part(upcoming, 5)


@inlined
def _begin(series: Record, reading: Measurement) -> None:
    learned, clock, sample = series.learned, series.clock, series.learned.sample
    if not sample.warm and sample.seconds < 2 * yardsticks.UNCLIPPED_SAMPLES * clock.step:
        _forget_absurd_start(series, reading.value)
    if sample.count == 0:
        sample.value = sample.usual = learned.level.height = reading.value
        learned.means.quick = learned.means.medium = learned.means.slow = reading.value
        texture.begin(learned.texture, reading.value)
        window.restart(learned.window, reading.value)
    if reading.measure != learned.counts.measure and reading.measure != PLAIN:
        learned.texture.fractional = False
    sample.weight = counts.weigh(learned.counts, sample, reading.measure, reading.events)
    value = reading.value if sample.weight == 1 else sample.usual + sample.weight * (reading.value - sample.usual)
    sample.change, sample.value = value - sample.value, value
    if clock.step_changed:
        wipe(learned.cycle)
        if sample.count > FIRST_SAMPLES and clock.step < sample.step:
            yardsticks.widen(learned.yardsticks, series.history.sample_peaks, np.sqrt(sample.step / clock.step))
    sample.step = clock.step
    sample.missed = max(np.floor(clock.elapsed / clock.step - 0.5), 0.0)
    sample.count += 1
    sample.seconds += min(clock.elapsed, LONG_GAP * clock.step)
    sample.warm |= sample.count > WARM_SAMPLES or (sample.seconds > DAY and sample.count > FIRST_SAMPLES)


@inlined
def _forget_absurd_start(series: Record, value: float) -> None:
    """Such as a counter's whole total, taken for its first increase."""
    sample, seen = series.learned.sample, series.learned.texture
    if 0 < ABSURD * (abs(value) + abs(sample.value)) < seen.highest - seen.lowest:
        seconds = sample.seconds
        wipe(series.learned)
        wipe(series.slot)
        wipe(series.time_scales)
        sample.seconds, series.clock.step_changed = seconds, True


@inlined
def _bridge_gap(learned: Record) -> None:
    """After a long gap, the expected value stands in for the last samples."""
    sample = learned.sample
    sample.change, learned.means.quick, learned.means.medium = sample.deviation, sample.expected, sample.expected
    window.restart(learned.window, sample.expected)


@inlined
def _take_step(learned: Record, foreseen: float) -> None:
    """What remembers the last samples moves with a step that was foreseen, as into a weekend or back from an incident.

    Steps that every day brings stay in the residuals, whose yardsticks know them.
    """
    daily = yardsticks.usual_peak(learned.yardsticks.peaks, residuals.LEAP) + 2 * learned.sample.scale
    if abs(foreseen) > daily:
        learned.sample.change -= foreseen
        learned.window.last += foreseen
        learned.means.quick += foreseen
        learned.means.medium += foreseen
        learned.means.off_usual = learned.sample.off_usual - learned.sample.deviation


@inlined
def _slide_window(learned: Record, clock: Record, tables: window.Tables, scratch: Scratch) -> None:
    """Forecast the sample from the paper's window, then add it. A short gap is first filled with forecasts."""
    sample = learned.sample
    missed = sample.missed if sample.missed < LONG_GAP else 0.0
    largest_jump = LARGEST_JUMP * (learned.yardsticks.size[residuals.LEAP] + sample.floor)
    for left in range(int(missed), -1, -1):
        sample.trend, sample.forecast = window.extrapolate(learned.window, tables.filters, largest_jump)
        if clock.elapsed >= clock.step / 2:
            window.push(learned.window, sample.forecast if left else sample.value, tables, scratch.doubles)
            if learned.window.head == 0:
                short_cycle.search(learned.cycle, learned.window.differences, clock.step, scratch.floats)


@inlined
def _write_residuals(series: Record, sizes: np.ndarray) -> None:
    """The mean of a shorter time is noisier. So after a history, a finer sample counts less until its step is known."""
    residuals.write(series.learned, sizes)
    if series.clock.hand_over and series.clock.elapsed < series.clock.step:
        for lane in range(len(sizes)):
            sizes[lane] *= np.sqrt(series.clock.elapsed / series.clock.step)


@inlined
def _learn(series: Record, sizes: np.ndarray) -> None:
    learned, sample, own = series.learned, series.learned.sample, series.learned.yardsticks
    bursting = abs(sample.value - learned.means.quick) > texture.BURST * (own.size[residuals.LEAP] + sample.floor)
    if sample.count > 1:
        yardsticks.learn(own, sizes, sample.floor, learned.texture.days > 0, sample.step)
    if sample.count > yardsticks.UNCLIPPED_SAMPLES or sample.step >= HOUR:
        least = max(texture.QUANTUM_SHARE * learned.texture.coarseness, texture.SMALLEST)
        noise.learn(learned.noise, sample, series.pattern.now.usual + sample.rise + sample.cycle, least)
    texture.learn(learned.texture, sample, bursting)
    expectation.learn(series)
    residuals.follow(learned)
    level = between(sample.value, sample.usual, sample.expected)
    history.add(series.slot, series.history.means, sample.value - sample.cycle - sample.rise, level)
