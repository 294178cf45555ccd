"""The one code path that scores every sample: live, in a backtest and in training."""

import numpy as np

from ..compiler.jit import Record, compiled, inlined, record
from ..compiler.prefetch import Upcoming, fetch_part, prefetch
from ..signals import clock
from ..signals.band import expected_band
from ..signals.observe import OBSERVED, Scratch, observe
from ..signals.window import Tables
from . import alarms, ensemble
from .decision import UNCHANGED, decide

SETTINGS = record(step="f8", zone="i4", calendar="i4", counter="?", rule=alarms.RULE)
SHOWN = record(expected="f8", low="f8", high="f8")
SERIES = record(settings=SETTINGS, clock=clock.CLOCK, recent=ensemble.RECENT_SIGNALS, shown=SHOWN, **OBSERVED)
# Rows of the output `numbers`. The lanes' scores come last.
VALUE, EXPECTED, LOW, HIGH, STEP, SCORES = range(6)
# Rows of the output `flags`. The lanes' alarms come last.
SCORED, FIRST, READY, ELIGIBLE, ALARMS = range(5)
OUT_OF_RANGE = -1

# The front of a row is read for every sample, and its views and history only a few times an hour.
_HOT_BYTES = SERIES.itemsize - OBSERVED["views"].itemsize - OBSERVED["history"].itemsize

Arrays = tuple[np.ndarray, ...]


@compiled
def score_batch(state: Arrays, batch: Arrays, fixed: Arrays, out: Arrays) -> int:
    """Score a batch into `out`, and return how many alarms changed. `Scorer.score` lays out the arrays."""
    all_series, lanes, newest, floats, doubles = state
    rows, times, values, choice, muted = batch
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
            bounded = min(max(value, -clock.LARGEST_VALUE), clock.LARGEST_VALUE)
            observe(series, bounded, Tables(filters, basis, slopes), Scratch(newest, floats, doubles), upcoming)
            series.shown.expected, series.shown.low, series.shown.high = expected_band(series)
        ready = scored and not muted[i] and series.learned.sample.warm and series.clock.settling <= 0
        flags[SCORED, i], flags[READY, i] = scored, ready
        flags[ELIGIBLE, i] = ready and alarms.wanted(series.settings.rule, value, series.shown.expected)
        _report(series, value, i, numbers)
        for place in range(ensemble.SIGNAL_COUNT if i < len(signals) else 0):
            signals[i, place] = newest[place]
        for lane in range(len(choice)):
            alarm, outcome = lanes[rows[i], lane], UNCHANGED
            if choice[lane, i] < 0:
                outcome = alarms.MODEL_REMOVED if alarm.open else UNCHANGED
                alarm.open, alarm.score = False, 0.0
            elif scored:
                outcome = decide(series, alarm, models[choice[lane, i]], newest, value, ready)
            numbers[SCORES + lane, i], flags[ALARMS + lane, i] = alarm.score, alarm.open
            if outcome != UNCHANGED:
                change = changes[changed]
                change.index, change.lane, change.reason, change.alarm = i, lane, outcome, alarm
                change.hurst = series.learned.window.hurst
                changed += 1
        if scored:
            ensemble.remember(series.recent, newest)
    return changed


@inlined
def _report(series: Record, value: float, i: int, numbers: np.ndarray) -> None:
    shown = series.shown
    numbers[VALUE, i], numbers[EXPECTED, i], numbers[STEP, i] = value, shown.expected, series.clock.step
    numbers[LOW, i], numbers[HIGH, i] = shown.low, shown.high


@inlined
def _in_range(rows: np.ndarray, capacity: int, choice: np.ndarray, models: int) -> bool:
    valid = True
    for i in range(len(rows)):
        valid &= 0 <= rows[i] < capacity
        for lane in range(len(choice)):
            valid &= choice[lane, i] < models
    return valid
