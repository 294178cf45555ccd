"""From scores to alarms.

An alarm opens when the score reaches the threshold and the user's settings allow it. It remembers the level that the
series left, and ends when the series is back there, or has settled somewhere else. One that the settings do not
allow is followed all the same, and opens if they come to: a leak may have scored high while it was still small.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Record, inlined, record
from ..inputs import released_signals
from ..signals import band
from ..signals.catalogue import SIGNALS
from ..signals.clock import DAY, HOUR
from ..signals.expectation import shifted
from .comparison import COMPARISON, Comparison, describe_comparison
from .ensemble import EXPLANATION

# While an alarm is open, a score counts as high down to this far below the threshold, in log-odds.
HYSTERESIS = 1.5
# A series is back within this share of its distance at the opening, and within its band.
BACK_SHARE = 0.4
AGAIN_SHARE = 0.7  # of that distance; a sample so far off starts the quiet time anew
# It has recovered once it has been back, with no high score, for this long, counted as so many samples.
QUIET_TIME, FEWEST_QUIET_SAMPLES, MOST_QUIET_SAMPLES = HOUR / 2, 3, 20
# It has settled after this long with no high score. A series that fell to zero is given far longer to come back.
SETTLING_TIME, ZERO_SETTLING_TIME = 6 * HOUR, 7 * DAY

# What an explanation can name. An alarm may have been opened by an earlier release.
EXPLAINED = (*SIGNALS, *(name for name in released_signals() if name not in SIGNALS))
REASONS = ("", "recovered", "new_normal", "model_removed", "evicted")
FIRING, RECOVERED, NEW_NORMAL, MODEL_REMOVED, EVICTED = range(len(REASONS))

ALARM = record(
    started_at="f8",
    peak_value="f8",
    offset="f8",  # of the expected value from the usual one, when it opened
    score="f4",  # of the last sample, whether or not an alarm is open
    peak_score="f4",
    furthest="f4",  # from the usual
    distance="f4",  # from that expected value, averaged over the alarm's time scale
    calm_for="f4",  # seconds since the last high score, or since it moved further
    quiet="i2",  # samples for which it has been back
    open="?",
    up="?",
    excused="?",  # it is being followed, but a setting or a mute has kept it from opening
    cyclic="?",  # whether a short cycle was expected when it began
    explanation=EXPLANATION,
    comparison=COMPARISON,
)
CHANGE = record(index="i8", lane="i8", reason="i8", hurst="f8", alarm=ALARM)
RULE = record(min_deviation="f8", min_relative_deviation="f8", threshold_shift="f4", side="f4")


class AlarmChange(NamedTuple):
    """An alarm that opened or closed."""

    index: int  # pyright: ignore[reportIncompatibleMethodOverride]
    lane: int
    firing: bool
    started_at: float
    direction: str
    hurst: float
    signals: tuple[tuple[str, float], ...]  # those that added most to the score when it opened
    reason: str | None  # why it closed
    peak_score: float
    peak_value: float  # the value at the peak score
    comparison: Comparison | None = None  # None for an alarm that an earlier release opened


def describe_change(index: int, lane: int, reason: int, hurst: float, alarm: np.void) -> AlarmChange:
    explanation = alarm["explanation"]
    ranked = zip(explanation["signals"].tolist(), explanation["contributions"].tolist(), strict=True)
    return AlarmChange(
        index,
        lane,
        reason == FIRING,
        float(alarm["started_at"]),
        "up" if alarm["up"] else "down",
        hurst,
        tuple((EXPLAINED[signal], contribution) for signal, contribution in ranked if contribution > 0 and signal >= 0),
        REASONS[reason] or None,
        float(alarm["peak_score"]),
        float(alarm["peak_value"]),
        describe_comparison(alarm["comparison"]),
    )


@inlined
def wanted(rule: Record, value: float, expected: float) -> bool:
    """Whether the user wants to hear of a deviation of this direction and size."""
    deviation = value - expected
    least = max(rule.min_deviation, rule.min_relative_deviation * abs(expected))
    return rule.side * deviation >= 0 and abs(deviation) >= least


@inlined
def expected_value(learned: Record, alarm: Record) -> float:
    """While an alarm is open, what would be expected had the series not left its level."""
    return level_left(learned, alarm) if alarm.open else learned.sample.expected


@inlined
def level_left(learned: Record, alarm: Record) -> float:
    """A cycle that was found since the alarm began is the incident's own, as that of a crash loop is."""
    return shifted(learned, alarm.offset - learned.sample.cycle * (not alarm.cyclic))


@inlined
def begin(alarm: Record, series: Record, offset: float) -> None:
    """Start to follow an alarm whose comparison has been made."""
    alarm.distance, alarm.offset = alarm.comparison.value - alarm.comparison.expected, offset
    alarm.up, alarm.cyclic, alarm.excused = alarm.distance >= 0, series.learned.cycle.used, True
    alarm.quiet, alarm.calm_for, alarm.furthest = 0, 0.0, 0.0
    alarm.started_at, alarm.peak_score, alarm.peak_value = series.clock.time, alarm.score, series.value


@inlined
def has_outgrown_excuse(alarm: Record, series: Record) -> bool:
    """Whether an excused alarm is now as far off as the settings ask. If so, its comparison says how far."""
    learned, compared = series.learned, alarm.comparison
    expected = band.band_around(learned, level_left(learned, alarm))[0]
    if alarm.quiet or abs(alarm.distance) < band.reach(learned) or (alarm.distance > 0) != alarm.up:
        return False
    if not wanted(series.settings.rule, expected + alarm.distance, expected):
        return False
    compared.value, compared.expected, compared.reference = expected + alarm.distance, expected, expected
    compared.since, compared.days, compared.weeks = min(compared.since, alarm.started_at), 0, 0
    return True


@inlined
def follow(alarm: Record, series: Record, threshold: float) -> int:
    """Follow an alarm by one sample. Returns the reason for which it has ended, or FIRING."""
    learned, sample, rule, value = series.learned, series.learned.sample, series.settings.rule, series.value
    if alarm.score > alarm.peak_score:
        alarm.peak_score, alarm.peak_value = alarm.score, value
    expected, off = level_left(learned, alarm), abs(learned.means.off_for[1])
    # The pattern takes in an incident of several days, and earlier weeks then tell better what was left.
    distance, from_weeks = sample.value - expected, sample.off_weeks - alarm.offset
    distance = from_weeks if abs(from_weeks) < abs(distance) and _is_old(alarm, series) else distance
    alarm.distance += (distance - alarm.distance) * min(2 * sample.step / alarm.comparison.span, 1.0)
    high = alarm.score > threshold - HYSTERESIS and (alarm.excused or wanted(rule, value, expected))
    # A series that has fallen to zero shows no recovery by staying there, even at a time when none is expected.
    at_zero = value == 0 and not alarm.up and alarm.comparison.expected > 0
    away = _is_away(alarm, learned) and (alarm.excused or wanted(rule, expected + alarm.distance, expected))
    if high or not at_zero:
        again = abs(alarm.distance) >= AGAIN_SHARE * _distance_at_opening(alarm) + sample.scale / 2
        alarm.quiet = 0 if high or (away and again) else max(alarm.quiet - 1, 0) if away else alarm.quiet + 1
    alarm.calm_for += sample.step * (SETTLING_TIME / ZERO_SETTLING_TIME if at_zero else 1.0)
    if high or off > alarm.furthest + sample.scale:
        alarm.calm_for, alarm.furthest = 0.0, max(off, alarm.furthest)
    quiet_samples = min(max(QUIET_TIME / sample.step - 0.5, FEWEST_QUIET_SAMPLES), MOST_QUIET_SAMPLES)
    settled = alarm.calm_for >= max(SETTLING_TIME, 2 * quiet_samples * sample.step)
    if alarm.cyclic and learned.cycle.used:  # a job that has stopped looks well between its runs
        quiet_samples = max(quiet_samples, HOUR / sample.step if learned.cycle.hourly else learned.cycle.length)
    return RECOVERED if alarm.quiet >= quiet_samples else NEW_NORMAL if settled else FIRING


@inlined
def _distance_at_opening(alarm: Record) -> float:
    """An alarm of release 0.1.0 has none."""
    return abs(alarm.comparison.value - alarm.comparison.expected) or np.inf


@inlined
def _is_old(alarm: Record, series: Record) -> bool:
    return series.clock.time > alarm.started_at + DAY


@inlined
def _is_away(alarm: Record, learned: Record) -> bool:
    """On the alarm's own side it must have come most of the way back, and on either side into its band."""
    sample, distance = learned.sample, alarm.distance if alarm.up else -alarm.distance
    noise = sample.scale * np.sqrt(sample.step / alarm.comparison.span)
    return distance > max(BACK_SHARE * _distance_at_opening(alarm), noise) or abs(distance) > band.reach(learned)
