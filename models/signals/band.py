"""The expected value and its band, as people are shown them."""

from ..compiler.jit import Record, inlined
from .residuals import EXPECTED

BAND = 4.0  # scales to each side, beyond the usual range
NOTHING = 1e-3  # scales; an expected value that has decayed to this is zero


@inlined
def reach(learned: Record) -> float:
    """How far the noise goes at this time, bursts that come on most days included."""
    habitual = learned.yardsticks.usual_hour[EXPECTED] * learned.noise.factor
    return max(BAND * learned.sample.scale, habitual)


@inlined
def band_around(learned: Record, expected: float) -> tuple[float, float, float]:
    """The expected value, and the low and high end of the band. For a series that never was, none is negative."""
    sample, lowest = learned.sample, learned.texture.lowest
    expected = 0.0 if abs(expected) < NOTHING * max(sample.scale, NOTHING**2 * learned.texture.highest) else expected
    noise = reach(learned) / (sample.weight or 1.0)
    below, above = noise + sample.usual - sample.usual_low, noise + sample.usual_high - sample.usual
    low = expected - below
    if lowest >= 0:
        expected = max(expected, lowest / 2)
        low = max(low, min(lowest, expected) * expected / (expected + below) if expected else 0.0)
    return expected, low, expected + above
