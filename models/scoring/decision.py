"""What one model makes of a sample: its score, and whether its alarm opens or closes."""

import numpy as np

from ..compiler.jit import Record, inlined
from ..signals import habits, regime
from ..signals.clock import DAY
from . import alarms, ensemble
from .comparison import compare
from .ensemble import HEADS, SAMPLE_HEAD

UNCHANGED = -1
# Whatever the model, an alarm opens only on a sample that is stuck or this many tolerances off.
OPENING_DEVIATION = 3.0
FIRST_OPENING_DEVIATION = 6.0  # until there is a pattern, when the baseline lags behind the day's course
# The noise of few requests has heavy tails. So in a rough hour, a deviation must last for this many samples, or be
# that many times a rough day's peak at this time.
LASTING_SAMPLES, ROUGH_PEAKS = 4, 2.0
# A longer time scale opens an alarm only after a slot that itself shows this share of the departure.
SHOWING = 0.5


@inlined
def decide(series: Record, alarm: Record, model: Record, signals: np.ndarray, value: float, ready: bool) -> int:
    """Returns what became of the alarm: UNCHANGED, or its place in `REASONS`. Only a `ready` series opens one."""
    sample, rule, expected = series.learned.sample, series.settings.rule, series.shown.expected
    threshold = model.threshold + rule.threshold_shift
    quick = ensemble.log_odds(model, SAMPLE_HEAD, signals, series.recent)
    slow, head = _slow_score(series, model, signals)
    departure, wanted = series.departure, alarms.wanted(rule, value, expected)
    # A departure that stands still is no further news.
    alarm.score = max(quick, slow if departure.stale_for == 0 else min(slow, model.threshold))
    showing = (departure.mean - departure.expected) * departure.distance > SHOWING * departure.distance**2
    lasting = slow - threshold if showing and alarms.wanted(rule, departure.mean, departure.expected) else -np.inf
    alarm.lasting = departure.open and (lasting > -alarms.HYSTERESIS or (alarm.lasting and alarm.open))
    if alarm.open:
        return _follow(series, alarm, value, wanted, quick - threshold)
    if not ready:
        return UNCHANGED
    if quick >= threshold and wanted and _shows(series):
        head = SAMPLE_HEAD
    elif lasting >= 0 and sample.time > alarm.closed_at + 2 * DAY / series.slot.per_day:  # or the slot is old news
        value, expected, alarm.score = departure.mean, departure.expected, max(quick, slow)
    else:
        return UNCHANGED
    alarms.start(alarm, sample.time, value, expected, series.learned.old.moves)
    ensemble.explain(model, head, signals, series.recent, alarm.explanation)
    compare(alarm.comparison, series, head, value, expected)
    return alarms.FIRING


@inlined
def _shows(series: Record) -> bool:
    """Whether the sample itself is off. A score can outlast its cause, or know nothing of habits."""
    learned, sample = series.learned, series.learned.sample
    least = (OPENING_DEVIATION if sample.seasonal else FIRST_OPENING_DEVIATION) * sample.tolerance[sample.side]
    if learned.hold.age < LASTING_SAMPLES and habits.is_rough_hour(learned.habits, series.history.peaks, sample.side):
        least = max(least, ROUGH_PEAKS * learned.habits.rough[sample.side])
    return abs(sample.deviation) > least or sample.stuck > 0


@inlined
def _slow_score(series: Record, model: Record, signals: np.ndarray) -> tuple[float, int]:
    """The largest score of the longer time scales, and its head. They speak only during a departure."""
    best, leader = -np.inf, SAMPLE_HEAD
    for head in range(1, HEADS if series.departure.open else 0):
        score = ensemble.log_odds(model, head, signals, series.recent)
        if score > best:
            best, leader = score, head
    return best, leader


@inlined
def _follow(series: Record, alarm: Record, value: float, wanted: bool, excess: float) -> int:
    """Follow an open alarm. `excess` is the score of the samples, less the threshold."""
    learned, sample = series.learned, series.learned.sample
    held_off = learned.hold.age > 1 and abs(sample.deviation) > alarms.LASTING_DEVIATION * sample.scale
    as_expected = abs(sample.deviation) < sample.scale and sample.stuck == 0
    disturbed = wanted and not as_expected and (excess > -alarms.HYSTERESIS or held_off)
    if not alarms.is_quiet(alarm, value, disturbed, sample.step) or alarm.lasting:
        return UNCHANGED
    alarm.open, alarm.closed_at = False, sample.time
    moved = learned.old.moves != alarm.moves and regime.displaced(learned)
    return alarms.NEW_NORMAL if moved or series.departure.settled else alarms.RECOVERED
