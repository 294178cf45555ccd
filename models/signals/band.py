"""The expected value and its band, as people are shown them."""

from ..compiler.jit import Record, inlined
from .ranking import clamp
from .sample import DOWN, UP

# The band reaches this many tolerances to each side, beyond the pattern's range.
BAND = 4.0


@inlined
def usual_value(series: Record) -> float:
    """What earlier days lead one to expect. The baseline follows a slow change, and this does not."""
    sample, now = series.learned.sample, series.pattern.now
    usual = now.usual + sample.rise + sample.cycle + series.departure.before * series.departure.open
    return clamp(sample.value, usual + now.below, usual + now.above)


@inlined
def expected_band(series: Record) -> tuple[float, float, float]:
    """The expected value, and the low and high end of the band. For a series that never was, none is negative."""
    sample, lowest = series.learned.sample, series.learned.texture.lowest
    expected = usual_value(series) if series.departure.open and sample.seasonal else sample.expected
    reach = sample.room[DOWN] + BAND * sample.tolerance[DOWN]
    low = expected - reach
    if lowest >= 0:
        expected = max(expected, lowest / 2)
        low = max(low, min(lowest, expected) * expected / (expected + reach))
    return expected, low, expected + sample.room[UP] + BAND * sample.tolerance[UP]
