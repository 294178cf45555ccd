"""Signals that speak for an incident, and are no plain residual over a yardstick. A negative measure counts as 0."""

from typing import Any

from ..compiler.jit import inlined
from ..compiler.tables import Formula, number_writer, padded
from . import peaks, time_scales
from .clock import HOUR
from .moment import Moment, share_of
from .ranking import between, clamp
from .residuals import EXPECTED, LANES, LEAP, MEAN_20, USUAL

GROWING = 2 * HOUR  # with no growth, after which a change counts half
NEAR = 0.7  # of a size
HALTED = 2.0  # a move goes on if its last two changes make up one part in so many of it
LASTING = 4  # further samples, after which a deviation counts in full


@inlined
def _deviation(s: Moment) -> float:
    return s.sample.deviation / s.noise.factor


@inlined
def _move(s: Moment) -> float:
    return s.sample.value - s.means.medium


@inlined
def _beyond(s: Moment, value: float, ends: Any) -> float:
    """How far a value lies outside a range, in twentieths of it."""
    return 20 * max(value - ends[1], ends[0] - value) / (ends[1] - ends[0] + s.sample.floor)


@inlined
def _bunched(s: Moment, horizon: int) -> float:
    return s.counts.deviance[horizon] / max(s.counts.spread[horizon], 0.5) / 2


@inlined
def _record(s: Moment, residual: float, lane: int) -> float:
    """By how many quarters a residual exceeds the largest of the last days."""
    place = lane + LANES * (residual < 0)
    largest = s.own.peaks.rough[place]
    for day in range(peaks.DAYS * (abs(residual) > largest)):
        largest = max(largest, peaks.kept(s.series.history.sample_peaks.days, day, place))
    return 4 * (abs(residual) / (largest + s.sample.floor) - 1)


@inlined
def _rarity(s: Moment, residual: float, lane: int) -> float:
    """The last days that did not come near a residual, over those that did."""
    place, near, days = lane + LANES * (residual < 0), 0, min(s.texture.days, peaks.DAYS)
    size = NEAR * abs(residual) - s.sample.floor
    if size <= s.own.peaks.usual[place]:
        return 0.0
    for day in range(days):
        near += peaks.kept(s.series.history.sample_peaks.days, day, place) >= size
    return (days - near) / (near + 1) - 1


@inlined
def _growing(s: Moment, place: int) -> float:
    """A time scale's mean beyond that of a rough day, for as long as the change has been moving further."""
    own = s.series.time_scales
    rough = own.peaks.rough[place + time_scales.LANES * (own.means[place] < 0)]
    return 2 * (abs(own.means[place]) / (rough + s.sample.floor) - 1) / (1 + (own.stale_for / GROWING) ** 2)


@inlined
def _unlike_all(s: Moment) -> float:
    """The least of a sample's distances from the expected value, the last days and earlier weeks."""
    return between(s.sample.deviation, 0.0, between(s.sample.off_usual, 0.0, s.sample.off_weeks)) / s.noise.factor


@inlined
def _in_peaks(s: Moment, size: float, lane: int) -> float:
    """A size beyond a usual day's peak, in quarters of that."""
    return 4 * (abs(size) / (s.own.peaks.usual[lane + LANES * (size < 0)] + s.sample.floor) - 1)


def _lasting(s: Moment) -> float:
    return _in_peaks(s, _unlike_all(s), EXPECTED) * clamp(s.texture.deviating_for - 1, 0.0, LASTING) / LASTING


def _halted(s: Moment) -> float:
    """A recovery ends at the usual value, or goes on towards it. This move has ended elsewhere, on whichever side."""
    least = min(abs(s.sample.deviation), abs(s.sample.off_usual), abs(s.sample.off_weeks)) / s.noise.factor
    moving = HALTED * abs(s.sample.change + s.texture.last_change) / abs(s.sample.deviation)
    return max(_in_peaks(s, least, EXPECTED), 0.0) * (1 - moving) * (s.texture.deviating_for < 4 * LASTING)


def _unforeseen(s: Moment) -> float:
    return _in_peaks(s, between(s.sample.change, 0.0, _unlike_all(s) * s.noise.factor), LEAP)


def _stillness(s: Moment) -> float:
    return 4 * s.texture.run / s.texture.longest_run * (1 - s.texture.repeat_share)


FORMULAS = {
    "count.1": Formula("A count that chance hardly gives", lambda s: s.counts.deviance[0]),
    "count.4": Formula("Too many or few events just now", lambda s: s.counts.deviance[1]),
    "count.16": Formula("Too many or few events for a while", lambda s: s.counts.deviance[2]),
    "count.64": Formula("Too many or few events for long", lambda s: s.counts.deviance[3]),
    "bunch.1": Formula("A count beyond its usual bunches", lambda s: _bunched(s, 0)),
    "bunch.4": Formula("The last few counts are beyond its usual bunches", lambda s: _bunched(s, 1)),
    "bunch.16": Formula("Counts beyond its usual bunches for a while", lambda s: _bunched(s, 2)),
    "bunch.64": Formula("Counts beyond its usual bunches for long", lambda s: _bunched(s, 3)),
    "range.ever": Formula(
        "A value that it has never had", lambda s: _beyond(s, s.sample.value, (s.texture.lowest, s.texture.highest))
    ),
    "range.weeks": Formula(
        "A value that it has not had in the last days", lambda s: _beyond(s, s.sample.value, s.texture.widest)
    ),
    "range.day": Formula("A value outside a usual day's range", lambda s: _beyond(s, s.sample.value, s.texture.usual)),
    "range.level": Formula(
        "A level outside a usual day's range", lambda s: _beyond(s, s.texture.level, s.texture.usual)
    ),
    "share.expected": Formula(
        "Off by a large share of the expected value", lambda s: share_of(s, s.sample.deviation, s.sample.expected)
    ),
    "share.usual": Formula(
        "Off by a large share of the usual value", lambda s: share_of(s, s.means.off_for[0], s.sample.usual)
    ),
    "share.range": Formula(
        "A move across much of its daily range", lambda s: share_of(s, _move(s), s.texture.usual_range)
    ),
    "range.new_level": Formula(
        "A level that it has not had in the last days", lambda s: _beyond(s, s.texture.level, s.texture.widest)
    ),
    "record.expected": Formula("The largest deviation of the last days", lambda s: _record(s, _deviation(s), EXPECTED)),
    "record.move": Formula("The largest move of the last days", lambda s: _record(s, _move(s), MEAN_20)),
    "rare.expected": Formula("Few days deviated nearly as far", lambda s: _rarity(s, _deviation(s), EXPECTED)),
    "rare.move": Formula("Few days moved nearly as far", lambda s: _rarity(s, _move(s), MEAN_20)),
    "rare.usual": Formula(
        "Few days were nearly as far from the usual", lambda s: _rarity(s, s.sample.off_usual, USUAL)
    ),
    "growing.15m": Formula("A change of the last quarter hour is growing", lambda s: _growing(s, 0)),
    "growing.1h": Formula("A change of the last hour is growing", lambda s: _growing(s, 1)),
    "growing.4h": Formula("A change of the last hours is growing", lambda s: _growing(s, 2)),
    "growing.1d": Formula("A change of the last day is growing", lambda s: _growing(s, 3)),
    "unlike.usual_day": Formula(
        "Unlike just before, earlier days and earlier weeks", lambda s: _in_peaks(s, _unlike_all(s), EXPECTED)
    ),
    "unlike.halted": Formula("It has moved, and stopped away from all that is expected", _halted),
    "unlike.lasting": Formula("Unlike all that is expected, and staying so", _lasting),
    "unlike.leap": Formula("A jump that nothing foresaw", _unforeseen),
    "still.calm": Formula(
        "It moves far less than it does", lambda s: share_of(s, s.noise.usual_move, s.means.recent_jump) / 20 - 1
    ),
    "still.longest": Formula("It has stood still for longer than it does", _stillness),
}
NAMES = padded(FORMULAS)
write = number_writer(FORMULAS.values())
