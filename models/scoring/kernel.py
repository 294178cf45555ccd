"""The one code path that scores every sample: live, in a backtest and in training."""

import numpy as np

from ..compiler.jit import Record, compiled, inlined, record
from ..compiler.simd import CACHE_LINE, prefetch
from ..signals import clock, regime
from ..signals.observe import HISTORY, LEARNED, observe
from ..signals.sample import DOWN, UP
from ..signals.window import Tables
from . import alarms, ensemble

SETTINGS = record(step="f8", zone="i4", counter="?", rule=alarms.RULE)
SERIES = record(settings=SETTINGS, clock=clock.CLOCK, learned=LEARNED, recent=ensemble.RECENT_SIGNALS, history=HISTORY)
# Rows of the output `numbers`. The lanes' scores come last.
VALUE, EXPECTED, LOW, HIGH, STEP, SCORES = range(6)
# Rows of the output `flags`. The lanes' alarms come last.
SCORED, FIRST, ELIGIBLE, ALARMS = range(4)
OUT_OF_RANGE = -1
# The expected band reaches this many scales to each side.
BAND = 4.0

# The front of a row is read for every sample, and its history only a few times an hour.
_HOT_BYTES = SERIES.itemsize - HISTORY.itemsize
_UNCHANGED = -1

Arrays = tuple[np.ndarray, ...]


@compiled
def score_batch(state: Arrays, batch: Arrays, fixed: Arrays, out: Arrays) -> int:
    """Score a batch into `out`, and return how many alarms changed. `Scorer.score` lays out the arrays."""
    all_series, lanes, scratch = state
    rows, times, values, choice, muted = batch
    models, zones, filters, basis, slopes = fixed
    numbers, flags, changes, signals = out
    if not _in_range(rows, len(all_series), choice, len(models)):
        return OUT_OF_RANGE
    changed = 0
    for i in range(len(rows)):
        if i + 1 < len(rows) and rows[i + 1] != rows[i]:
            _fetch(all_series[rows[i + 1]], lanes[rows[i + 1], 0])
        series: Record = all_series[rows[i]]
        flags[FIRST, i] = not series.clock.started
        scored, value = _advance(series, times[i], values[i], zones, Tables(filters, basis, slopes), scratch)
        flags[SCORED, i], flags[ELIGIBLE, i] = scored, scored and not muted[i] and _may_alarm(series, value)
        _report(series, value, i, numbers, signals)
        for lane in range(len(choice)):
            alarm, outcome = lanes[rows[i], lane], _UNCHANGED
            if choice[lane, i] < 0:
                outcome = alarms.MODEL_REMOVED if alarm.open else _UNCHANGED
                alarm.open, alarm.score = False, 0.0
            elif scored:
                outcome = _decide(series, alarm, models[choice[lane, i]], value, muted[i])
            numbers[SCORES + lane, i], flags[ALARMS + lane, i] = alarm.score, alarm.open
            if outcome != _UNCHANGED:
                change = changes[changed]
                change.index, change.lane, change.reason, change.alarm = i, lane, outcome, alarm
                change.hurst = series.learned.window.hurst
                changed += 1
    return changed


@inlined
def _advance(
    series: Record, time: float, reading: float, zones: np.ndarray, tables: Tables, scratch: np.ndarray
) -> tuple[bool, float]:
    """Take a sample into a series' state. Returns whether it gave signals, and the value that they are of."""
    clock.tick(series.clock, time, series.settings.step)
    scored, value = clock.read(series.clock, reading, series.settings.counter)
    if scored:
        clock.localise(series.clock, zones)
        start = ensemble.turn(series.recent)
        signals = series.recent.values[start : start + ensemble.SIGNAL_COUNT]
        observe(series, min(max(value, -clock.LARGEST_VALUE), clock.LARGEST_VALUE), tables, scratch, signals)
    return scored, value


@inlined
def _may_alarm(series: Record, value: float) -> bool:
    sample = series.learned.sample
    return sample.warm and series.clock.settling <= 0 and alarms.wanted(series.settings.rule, value, sample.expected)


@inlined
def _decide(series: Record, alarm: Record, model: Record, value: float, muted: bool) -> int:
    """Score the newest signals with one model. Returns what became of its alarm."""
    learned, sample, rule = series.learned, series.learned.sample, series.settings.rule
    alarm.score = ensemble.log_odds(model, series.recent)
    excess = alarm.score - model.threshold - rule.threshold_shift
    wanted = alarms.wanted(rule, value, sample.expected)
    if alarm.open:
        held_off = learned.hold.age > 1 and abs(sample.deviation) > alarms.LASTING_DEVIATION * sample.scale
        as_expected = abs(sample.deviation) < sample.scale and sample.stuck == 0
        disturbed = wanted and not as_expected and (excess > -alarms.HYSTERESIS or held_off)
        if not alarms.is_over(alarm, value, disturbed, sample.step):
            return _UNCHANGED
        alarm.open = False
        return alarms.NEW_NORMAL if learned.old.moves != alarm.moves and regime.displaced(learned) else alarms.RECOVERED
    shows = abs(sample.deviation) > alarms.OPENING_DEVIATION * sample.tolerance[sample.side] or sample.stuck > 0
    if excess < 0 or not (wanted and shows) or muted or not sample.warm or series.clock.settling > 0:
        return _UNCHANGED
    alarms.start(alarm, sample.time, value, sample.expected, learned.old.moves)
    ensemble.explain(model, series.recent, alarm.explanation)
    return alarms.FIRING


@inlined
def _report(series: Record, value: float, i: int, numbers: np.ndarray, signals: np.ndarray) -> None:
    sample = series.learned.sample
    numbers[VALUE, i], numbers[EXPECTED, i], numbers[STEP, i] = value, sample.expected, series.clock.step
    numbers[LOW, i] = sample.expected - BAND * sample.tolerance[DOWN]
    numbers[HIGH, i] = sample.expected + BAND * sample.tolerance[UP]
    if i < len(signals):
        for place in range(ensemble.SIGNAL_COUNT):
            signals[i, place] = series.recent.values[series.recent.newest * ensemble.SIGNAL_COUNT + place]


@inlined
def _fetch(series: Record, alarm: Record) -> None:
    """Have the next sample's state loaded while this one is scored. With many series it is never in the cache."""
    prefetch(alarm, 0)
    for offset in range(0, _HOT_BYTES, CACHE_LINE):
        prefetch(series, offset)


@inlined
def _in_range(rows: np.ndarray, capacity: int, choice: np.ndarray, models: int) -> bool:
    valid = True
    for i in range(len(rows)):
        valid &= 0 <= rows[i] < capacity
        for lane in range(len(choice)):
            valid &= choice[lane, i] < models
    return valid
