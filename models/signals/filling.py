"""Gaps that an export has filled with a straight line. Learned, they would teach that the series has no noise."""

from ..compiler.jit import Record, inlined, record

# A line has this many changes in a row that differ by less than that share, and are below this share of the least
# scale of the hour's noise.
STRAIGHT_SAMPLES = 6
STRAIGHT = 0.05
CALM = 0.5

FILLING = record(value="f8", change="f8", seconds="f8", run="i8")


@inlined
def is_filled(learned: Record, value: float) -> bool:
    """A line that leaves the values which the series has had is no filling: it may be a leak."""
    state, change = learned.filling, value - learned.filling.value
    straight = abs(change - state.change) < STRAIGHT * abs(change) < STRAIGHT * CALM * learned.noise.least
    state.value, state.change, state.run = value, change, state.run + 1 if straight else 0
    return state.run >= STRAIGHT_SAMPLES and learned.texture.lowest < value < learned.texture.highest
