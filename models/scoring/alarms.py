"""From scores to alarms: one incident opens one alarm, which closes once the series has been quiet for a while."""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Record, inlined, record
from ..signals.catalogue import SIGNALS
from .comparison import COMPARISON, Comparison, describe_comparison
from .ensemble import EXPLANATION

# An open alarm counts a sample as quiet only this far below the threshold, in log-odds.
HYSTERESIS = 1.5
# An open alarm stays open while the baseline is held this many scales away, even after the score has faded.
LASTING_DEVIATION = 2.0
QUIET_TIME = 1800.0
FEWEST_QUIET_SAMPLES = 3
MOST_QUIET_SAMPLES = 20

REASONS = ("", "recovered", "new_normal", "model_removed", "evicted")
FIRING, RECOVERED, NEW_NORMAL, MODEL_REMOVED, EVICTED = range(len(REASONS))

ALARM = record(
    score="f8",  # of the last sample, whether or not an alarm is open
    started_at="f8",
    closed_at="f8",  # the last one
    peak_score="f8",
    peak_value="f8",
    moves="i8",  # the baseline's count of new normals when the alarm opened
    quiet="i4",
    open="?",
    up="?",
    lasting="?",  # whether a longer time scale has seen it, which keeps it open until the departure ends
    explanation=EXPLANATION,
    comparison=COMPARISON,
)
CHANGE = record(index="i8", lane="i8", reason="i8", hurst="f8", alarm=ALARM)
RULE = record(side="f8", min_deviation="f8", min_relative_deviation="f8", threshold_shift="f8")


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
        tuple((SIGNALS[signal], contribution) for signal, contribution in ranked if contribution > 0 and signal >= 0),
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
def start(alarm: Record, time: float, value: float, expected: float, moves: int) -> None:
    alarm.open, alarm.up, alarm.quiet = True, value >= expected, 0
    alarm.started_at, alarm.peak_score, alarm.peak_value, alarm.moves = time, alarm.score, value, moves


@inlined
def is_quiet(alarm: Record, value: float, disturbed: bool, step: float) -> bool:
    """Follow an open alarm by one sample, and say whether it has now been quiet for long enough."""
    if alarm.score > alarm.peak_score:
        alarm.peak_score, alarm.peak_value = alarm.score, value
    alarm.quiet = 0 if disturbed else min(alarm.quiet + 1, MOST_QUIET_SAMPLES)
    return alarm.quiet >= min(max(QUIET_TIME / step - 0.5, FEWEST_QUIET_SAMPLES), MOST_QUIET_SAMPLES)
