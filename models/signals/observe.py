"""From one sample to its signals: forecast it, judge it, write the signals, and only then learn from it."""

import numpy as np

from ..compiler.jit import Record, inlined, record, wipe
from ..compiler.simd import WIDTH, store
from . import (
    baseline,
    burstiness,
    context,
    detectors,
    habits,
    hold,
    jolt,
    learning,
    level,
    profile,
    rarity,
    records,
    regime,
    residuals,
    scales,
    texture,
    way_back,
    window,
)
from .clock import DAY, LONG_GAP
from .sample import DOWN, FIRST_SAMPLES, SAMPLE, UP, WARM_SAMPLES

SIGNALS = (
    *(f"{residual}.{detector}" for detector in detectors.DETECTORS for residual in residuals.RESIDUALS),
    *(f"record.{name}" for name in records.RECORDS),
    *(f"rarity.{name}" for name in rarity.RARITY),
    *(f"context.{name}" for name in context.CONTEXT),
    *burstiness.WEIGHTED,
)
_RECORDS_START = len(detectors.DETECTORS) * WIDTH
_RARITY_START = _RECORDS_START + WIDTH
_CONTEXT_START = _RARITY_START + WIDTH
_WEIGHTED_START = _CONTEXT_START + WIDTH
_STEADY_AT = tuple(map(SIGNALS.index, burstiness.STEADY))
_BURSTY_AT = tuple(map(SIGNALS.index, burstiness.BURSTY))

# Scales remember two days and the slower statistics a week, but at least this many samples.
LEAST_MEMORY = 150.0
LEAST_LONG_MEMORY = 500.0
# A hold starts at this many scales of deviation, of innovation, or of deviation from the slow level.
FAR = 4.0
FAR_INNOVATION = 3.7
FAR_FROM_SLOW = 5.0
# The fGn forecast takes no jump as larger than this many scales, so that a spike does not ring through its window.
LARGEST_JUMP = 8.0
# A shift is accepted after this many samples if it comes every week, or if the series is still warming up.
HABITUAL_SAMPLES = 3
WARMING_HOLD = 12
# The profile cannot place a sharp edge between its knots. Near one, this share of its bend counts as noise.
BEND_SHARE = 0.6

LEARNED = record(
    sample=SAMPLE,
    spoiled="?",  # whether its first samples were so absurd that the series had better start again
    texture=texture.TEXTURE,
    scales=scales.SCALES,
    baseline=baseline.BASELINE,
    hold=hold.HOLD,
    profile=profile.PROFILE,
    habits=habits.HABITS,
    context=context.CONTEXT_STATE,
    level=level.LEVEL_STATE,
    jolt=jolt.JOLT_STATE,
    burstiness=burstiness.BURSTINESS_STATE,
    records=records.RECORD_STATE,
    detectors=detectors.DETECTOR_STATE,
    window=window.WINDOW_STATE,
    old=regime.OLD_NORMAL,
)
HISTORY = record(knots=profile.KNOTS, peaks=habits.PEAKS, old_knots=profile.KNOTS)


@inlined
def observe(series: Record, value: float, tables: window.Tables, scratch: np.ndarray, signals: np.ndarray) -> None:
    """Write the `SIGNALS` of a sample whose time the series' clock has just read."""
    learned, clock, history = series.learned, series.clock, series.history
    if learned.spoiled:
        wipe(learned)
        wipe(history)
    _begin(learned, clock, value)
    _look_up_season(learned, clock, history.knots)
    habits.recall(learned.habits, history.peaks, clock.local_time)
    texture.examine(learned.texture, learned.sample, clock.count_size, learned.baseline.quick.value, learned.hold.age)
    texture.raise_floor(learned.texture, learned.sample, records.largest_deviation(learned.records))
    _slide_window(learned, clock, tables, scratch)
    _judge(learned, history, clock.settling > 0)
    _set_tolerance(learned)
    _write_signals(learned, history.peaks, signals)
    learning.learn(learned, history.knots)


@inlined
def _begin(learned: Record, clock: Record, value: float) -> None:
    sample = learned.sample
    if sample.count == 0:
        sample.value = learned.baseline.anchor = value
        baseline.move_to(learned.baseline, value, 0.0)
        window.restart(learned.window, value)
    sample.change, sample.value = value - sample.value, value
    sample.time, sample.step = clock.time, clock.step
    sample.missed = max(np.floor(clock.elapsed / clock.step - 0.5), 0.0)
    sample.count += 1
    sample.seconds += min(clock.elapsed, LONG_GAP * clock.step)
    sample.first = sample.count <= FIRST_SAMPLES
    sample.warm |= sample.count > WARM_SAMPLES or (sample.seconds > DAY and not sample.first)
    sample.memory = min(sample.memory + 1, max(2 * DAY / clock.step, LEAST_MEMORY))
    sample.long_memory = min(sample.count, max(7 * DAY / clock.step, LEAST_LONG_MEMORY))
    sample.released, sample.moved = 0, False


@inlined
def _look_up_season(learned: Record, clock: Record, knots: Record) -> None:
    sample, base = learned.sample, learned.baseline
    if clock.step_changed or sample.count == 1:
        count = learned.profile.knots
        profile.fit_to_step(learned.profile, knots, clock.step)
        sample.memory = min(sample.memory, FIRST_SAMPLES)
        learned.old.had_profile &= learned.profile.knots == count
        clock.step_changed = False
    season = profile.look_up(learned.profile, knots, clock.local_time)
    known = learned.profile.known
    if known and not sample.seasonal:
        # The profile comes into view at some height, which must not move the expected value.
        base.quick.season += season - sample.season
        base.slow.season += season - sample.season
        if not learned.old.had_profile:
            learned.old.level -= base.slow.trust * (season - sample.season)
        if not sample.ever_seasonal:
            # The first day's residuals held the whole daily pattern, so they count for less from now on.
            sample.memory = min(sample.memory, max(DAY / 3 / clock.step, 2 * FIRST_SAMPLES))
            # That day's profile is its values, so the levels are already its running means.
            base.quick.season, base.slow.season = base.quick.value - base.anchor, base.slow.value - base.anchor
            sample.ever_seasonal = True
    sample.seasonal, sample.season = known, season if known else sample.season


@inlined
def _slide_window(learned: Record, clock: Record, tables: window.Tables, scratch: np.ndarray) -> None:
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
            window.push(learned.window, sample.forecast if left else sample.value, tables, scratch)


@inlined
def _judge(learned: Record, history: Record, settling: bool) -> None:
    """Find the expected value, and hold the baseline, free it, or move it to another normal."""
    sample, held, usual = learned.sample, learned.hold, learned.habits
    baseline.expect(learned.baseline, learned.scales, sample, held.age)
    far = _is_far(learned)
    habits.learn(usual, sample.deviation)
    sample.side = UP if sample.deviation >= 0 else DOWN
    if regime.displaced(learned) and way_back.arrives(learned, history.old_knots):
        regime.go_back(learned, history)
    if not sample.moved:
        sample.released = hold.update(held, sample, far)
        due = held.age >= HABITUAL_SAMPLES and sample.time > learned.old.moved_at + DAY / 2
        habitual = due and habits.is_weekly(usual, sample.side, held.shift, sample.scale)
        untimely = (settling and far) or (not sample.warm and held.age > WARMING_HOLD)
        if habitual or untimely or hold.is_over(held, sample, usual.daily[sample.side]):
            regime.accept(learned, history, habitual)


@inlined
def _set_tolerance(learned: Record) -> None:
    """Widen the scale for whatever else explains the sample: a habit, an edge in the profile, or the old normal."""
    sample = learned.sample
    least = max(_edge(learned), way_back.tolerance(learned))
    for side in (UP, DOWN):
        sample.tolerance[side] = max(least, habits.tolerance(learned.habits, side, sample.scale))


@inlined
def _edge(learned: Record) -> float:
    """The scale of the errors that an edge in the profile causes. It is negative where the profile is smooth."""
    return BEND_SHARE * learned.profile.bend * learned.sample.seasonal - learned.sample.scale


@inlined
def _is_far(learned: Record) -> bool:
    """Whether the sample is far enough off to hold the baseline. Also settles the scales that it is judged by."""
    sample, quick = learned.sample, learned.baseline.quick
    after_gap = np.sqrt(1 + min(sample.missed, LONG_GAP) / 4)
    # One quantum holds the baseline although it is no news yet, so that it can become news by lasting.
    hold_scale = max(sample.scale, sample.floor / 4) * after_gap
    sample.scale = max(sample.scale, sample.floor) * after_gap
    sample.innovation_scale *= after_gap
    if sample.first or abs(sample.deviation) < FAR * _edge(learned):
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
        quick.value, quick.season = sample.expected, sample.season
        return True
    return False


@inlined
def _write_signals(learned: Record, peaks: Record, signals: np.ndarray) -> None:
    sample = learned.sample
    up, down, keep = residuals.detector_masks(sample)
    detectors.detect(learned.detectors, residuals.residuals(learned), up, down, keep, signals)
    sizes = records.measure(learned.records, sample, learned.baseline.anchor)
    store(signals, _RECORDS_START, records.compare(learned.records, sample, sizes))
    records.learn(learned.records, sample, sizes, learned.hold.age > 0)
    store(signals, _RARITY_START, rarity.measure(learned, peaks))
    store(signals, _CONTEXT_START, context.advance(learned))
    new_level, far_level = level.advance(learned.level, sample)
    if way_back.unsettled(learned):
        new_level = far_level = 0.0
    jolted = jolt.advance(learned.jolt, sample)
    bursty = burstiness.advance(learned.burstiness, sample, learned.hold)
    store(signals, _WEIGHTED_START, burstiness.steady(signals, _STEADY_AT, (new_level, far_level, jolted), bursty))
    store(signals, _WEIGHTED_START + WIDTH, burstiness.bursty(signals, _BURSTY_AT, (new_level, far_level), bursty))
