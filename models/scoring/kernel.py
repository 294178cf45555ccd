"""The one code path that scores every sample: live, in a backtest and in training."""

import numpy as np

from ..compiler.jit import Record, compiled, inlined, record
from ..compiler.prefetch import Upcoming, fetch_part, prefetch
from ..options import PLAIN
from ..signals import clock, history
from ..signals.band import band_around
from ..signals.observe import OBSERVED, Measurement, Scratch, observe
from ..signals.window import Tables
from . import alarms, ensemble
from .comparison import compare

SETTINGS = record(step="f8", zone="i4", calendar="i4", counter="?", rule=alarms.RULE)
SERIES = record(settings=SETTINGS, clock=clock.CLOCK, value="f8", earlier=ensemble.EARLIER_SIGNALS, **OBSERVED)
# Rows of the output `numbers`. The lanes' scores come last.
VALUE, EXPECTED, LOW, HIGH, STEP, SCORES = range(6)
# Rows of the output `flags`. The lanes' alarms come last.
SCORED, FIRST, READY, ELIGIBLE, ALARMS = range(5)
OUT_OF_RANGE = UNCHANGED = -1
FEWEST_EVENTS, MOST_EVENTS = 1e-6, 1e12

# The front of a row is read for every sample, and its time scales and history only a few times an hour.
_HOT_BYTES = SERIES.itemsize - OBSERVED["time_scales"].itemsize - OBSERVED["history"].itemsize

Arrays = tuple[np.ndarray, ...]


@compiled
def score_batch(state: Arrays, batch: Arrays, fixed: Arrays, out: Arrays) -> int:
    """Score a batch into `out`, and return how many alarms changed. `Scorer.score` lays out the arrays."""
    all_series, lanes, newest, floats, doubles = state
    rows, times, values, choice, muted, measures, events = batch
    models, zones, calendars, filters, basis, slopes = fixed
    numbers, flags, changes, signals = out
    if not _in_range(rows, len(all_series), choice, len(models)):
        return OUT_OF_RANGE
    changed = 0
    for i in range(len(rows)):
        following = rows[min(i + 1, len(rows) - 1)]
        upcoming = Upcoming(all_series[following], _HOT_BYTES)
        prefetch(lanes[following, 0], 0)
        fetch_part(upcoming, 0)
        series: Record = all_series[rows[i]]
        flags[FIRST, i] = not series.clock.started
        clock.tick(series.clock, times[i], series.settings.step)
        scored, value = clock.read(series.clock, values[i], series.settings.counter)
        if scored:
            clock.localise(series.clock, zones, calendars)
            series.value = min(max(value, -clock.LARGEST_VALUE), clock.LARGEST_VALUE)
            reading = _reading(series, measures, events, i)
            observe(series, reading, Tables(filters, basis, slopes), Scratch(newest, floats, doubles), upcoming)
        ready = scored and not muted[i] and series.learned.sample.warm
        for place in range(ensemble.SIGNAL_COUNT if i < len(signals) else 0):
            signals[i, place] = newest[place]
        weighed, score, head = -1, 0.0, 0
        for lane in range(len(choice)):
            alarm, outcome = lanes[rows[i], lane], UNCHANGED
            if choice[lane, i] < 0:
                outcome = alarms.MODEL_REMOVED if alarm.open else UNCHANGED
                alarm.open, alarm.excused, alarm.score = False, False, 0.0
            elif scored:
                model: Record = models[choice[lane, i]]
                if model.twin != weighed:
                    weighed, (score, head) = model.twin, ensemble.log_odds(model, series.earlier, newest, floats)
                alarm.score = score
                outcome = _decide(series, alarm, model, head, Scratch(newest, floats, doubles), ready)
            numbers[SCORES + lane, i], flags[ALARMS + lane, i] = alarm.score, alarm.open
            if outcome != UNCHANGED:
                change = changes[changed]
                change.index, change.lane, change.reason, change.alarm = i, lane, outcome, alarm
                change.hurst = series.learned.window.hurst
                changed += 1
        _report(series, lanes[rows[i], 0], value, i, numbers)
        flags[SCORED, i], flags[READY, i] = scored, ready
        flags[ELIGIBLE, i] = ready and alarms.wanted(series.settings.rule, value, numbers[EXPECTED, i])
        if scored:
            ensemble.remember(series.earlier, newest)
    return changed


@compiled
def describe_band(all_series: np.ndarray, lanes: np.ndarray, row: int) -> tuple[float, float, float]:
    """The expected value and the band of a series' last sample."""
    learned = all_series[row].learned
    return band_around(learned, alarms.expected_value(learned, lanes[row, 0]))


@compiled
def describe_past(all_series: np.ndarray, row: int, means: np.ndarray) -> None:
    """Fill in the means of a series' last closed slots, the newest last."""
    slot = all_series[row].slot
    for age in range(1, len(means) + 1):
        means[-age] = history.mean_at(slot, all_series[row].history.means, age // slot.per_day, -(age % slot.per_day))


@inlined
def _reading(series: Record, measures: np.ndarray, events: np.ndarray, i: int) -> Measurement:
    counted = i < len(measures) and measures[i] != PLAIN and events[i] > 0 and not series.settings.counter
    measure = measures[i] if counted else PLAIN
    return Measurement(
        series.value, measure, min(max(float(events[i]), FEWEST_EVENTS), MOST_EVENTS) if counted else 1.0
    )


@inlined
def _decide(series: Record, alarm: Record, model: Record, head: int, scratch: Scratch, ready: bool) -> int:
    """What the new score makes of the alarm: UNCHANGED, or its place in `REASONS`."""
    rule, threshold = series.settings.rule, model.threshold + series.settings.rule.threshold_shift
    if alarm.open or alarm.excused:
        reason, was_open = alarms.follow(alarm, series, threshold), alarm.open
        if reason != alarms.FIRING:
            alarm.open = alarm.excused = False
        if was_open:
            return UNCHANGED if alarm.open else reason
    allowed = False
    if alarm.score >= threshold and series.learned.sample.warm:
        offset = compare(alarm.comparison, series, series.value)
        allowed = ready and alarms.wanted(rule, alarm.comparison.value, alarm.comparison.expected)
        if allowed or not alarm.excused:
            alarms.begin(alarm, series, offset)
            ensemble.explain(model, head, scratch.signals, scratch.floats, alarm.explanation)
    if not (allowed or (alarm.excused and ready and alarms.has_outgrown_excuse(alarm, series))):
        return UNCHANGED
    alarm.open, alarm.excused, alarm.started_at = True, False, series.clock.time
    return alarms.FIRING


@inlined
def _report(series: Record, alarm: Record, value: float, i: int, numbers: np.ndarray) -> None:
    expected, low, high = band_around(series.learned, alarms.expected_value(series.learned, alarm))
    numbers[VALUE, i], numbers[EXPECTED, i], numbers[STEP, i] = value, expected, series.clock.step
    numbers[LOW, i], numbers[HIGH, i] = low, high


@inlined
def _in_range(rows: np.ndarray, capacity: int, choice: np.ndarray, models: int) -> bool:
    valid = True
    for i in range(len(rows)):
        valid &= 0 <= rows[i] < capacity
        for lane in range(len(choice)):
            valid &= choice[lane, i] < models
    return valid
