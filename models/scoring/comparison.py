"""What an alarm's value was held against when it opened, and that in words."""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Record, inlined, outlined, record
from ..signals import band
from ..signals.residuals import USUAL
from ..signals.time_scales import SPANS
from ..signals.yardsticks import usual_peak

# A reference is named if the value is between so many times as far from it as from the expected value.
NEAREST, FURTHEST = 0.75, 2.5
LONGER_SHARE = 1.5  # usual peaks from which a longer time scale stands out
COUNTS = ("no", "one", "two", "three", "four", "five", "six", "seven")
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
THURSDAY = 3  # 1 January 1970

COMPARISON = record(
    since="f8", value="f8", expected="f8", reference="f8", span="f4", days="i1", weeks="i1", weekday="i1"
)


class Comparison(NamedTuple):
    time_scale: float  # seconds over which the values were averaged
    since: float
    value: float
    expected: float
    summary: str


@outlined
def compare(comparison: Record, series: Record, value: float) -> float:
    """Hold a sample against its expected value or, if it is near that, whatever stands out most against the usual.

    Returns the offset from the usual value of what it was held against.
    """
    learned, scales = series.learned, series.time_scales
    sample, now, offset = learned.sample, series.pattern.now, 0.0
    comparison.span, usual = sample.step, now.usual + sample.rise + sample.cycle
    expected, most = sample.expected, abs(sample.deviation) / band.reach(learned)
    if most < 1 and learned.level.seasonal:
        off = abs(sample.off_usual) / (usual_peak(learned.yardsticks.peaks, USUAL) + band.reach(learned) / 2)
        expected, most = (sample.usual, off) if off > most else (expected, most)
        for place in range(len(SPANS)):
            off = abs(scales.means[place]) / (usual_peak(scales.peaks, place) + sample.floor) / LONGER_SHARE
            if off > most and most < 1:
                most, comparison.span, now = off, max(SPANS[place], sample.step), series.pattern.before
                value, expected, usual = now.usual + scales.means[place] * scales.noise, now.usual, now.usual
    if expected == sample.expected:
        offset = learned.level.offset * (learned.level.back == 0)
        lasted = max(learned.texture.deviating_for - 1, 0.0) * sample.step
    else:
        lasted = max(learned.texture.away_for, comparison.span) - sample.step
    comparison.since, expected = series.clock.time - lasted, band.band_around(learned, expected)[0]
    same_weekday = usual - now.usual + now.same_weekday
    comparison.weeks = now.weeks * (now.days > 0 and now.weeks > 1 and _bears_out(same_weekday, value, expected))
    comparison.days = now.days * _bears_out(usual, value, expected)
    comparison.reference = same_weekday if comparison.weeks else usual if comparison.days else expected
    comparison.value, comparison.expected, comparison.weekday = value, expected, (series.slot.day + THURSDAY) % 7
    return offset


@inlined
def _bears_out(reference: float, value: float, expected: float) -> bool:
    return NEAREST < (value - reference) / (value - expected) < FURTHEST


def describe_comparison(comparison: np.void) -> Comparison | None:
    since, value, expected, reference, span, days, weeks, weekday = comparison.item()
    if span == 0:
        return None
    if weeks:
        against = f"the last {COUNTS[weeks]} {WEEKDAYS[weekday]}s"
    elif days:
        against = "yesterday" if days == 1 else f"the last {COUNTS[days]} days"
    else:
        against = "its level just before"
    return Comparison(
        span, since, value, expected, f"{_distance(value, reference)} {against}{' at this time' * bool(weeks or days)}"
    )


def _distance(value: float, reference: float) -> str:
    """
    >>> _distance(60, 100), _distance(1200, 100), _distance(99.9, 99.99), _distance(50, 0)
    ('40% below', '12 times', '0.09% below', '50 above')
    """
    side = "above" if value >= reference else "below"
    if reference <= 0 or not 0 <= value < 1000 * reference:
        return f"{abs(value - reference):.3g} {side}"
    if value >= 3 * reference:
        return f"{float(f'{value / reference:.2g}'):g} times"
    return f"{float(f'{100 * abs(value / reference - 1):.2g}'):g}% {side}"
