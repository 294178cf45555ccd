"""What an alarm's value was held against when it opened, and that in words."""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Record, inlined, record
from ..signals.views import SPANS
from .ensemble import SAMPLE_HEAD

# A reference is named if the value is between so many times as far from it as from the expected value.
NEAREST, FURTHEST = 0.75, 2.5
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


@inlined
def compare(comparison: Record, series: Record, head: int, value: float, expected: float) -> None:
    sample, now = series.learned.sample, series.pattern.now
    comparison.span = sample.step if head == SAMPLE_HEAD else max(SPANS[head - 1], sample.step)
    began = sample.time - max(series.learned.hold.age - 1, 0) * sample.step
    comparison.since = min(began, series.departure.since) if series.departure.open else began
    now = now if head == SAMPLE_HEAD else series.pattern.before
    usual = now.usual + (sample.rise + sample.cycle if head == SAMPLE_HEAD else 0.0)
    same_weekday = usual - now.usual + now.same_weekday
    comparison.weeks = now.weeks * (now.days > 0 and now.weeks > 1 and _bears_out(same_weekday, value, expected))
    comparison.days = now.days * _bears_out(usual, value, expected)
    comparison.reference = same_weekday if comparison.weeks else usual if comparison.days else expected
    comparison.value, comparison.expected, comparison.weekday = value, expected, (series.slot.day + THURSDAY) % 7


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
