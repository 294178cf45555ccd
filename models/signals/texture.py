"""How a series moves from one sample to the next: in what smallest steps, and how often not at all."""

from ..compiler.jit import Record, inlined, record
from .hold import outlasted

# A run of equal values is suspect once it is this many times the usual longest, plus a few samples.
STUCK_FACTOR = 2.0
STUCK_MARGIN = 5.0
# A series that repeats its value more often than this is never stuck: standing still is its normal.
MOSTLY_STILL = 0.6
# The least scale in quanta, and as a share of the level for a series that never moves and for any other.
QUANTUM_SCALE = 0.6
BURST_SHARE = 0.04
STILL_ROUNDING = 1e-5
ROUNDING = 1e-12
SMALLEST_SCALE = 1e-30
# A scale this many times the size of so many changes in a row was learned from absurd values.
DWARFING = 300.0
DWARFED_CHANGES = 32

QUANTUM_GROWTH = 1.05

TEXTURE = record(
    quantum="f8",  # about the smallest change; 0 until there was one
    repeat_share="f8",
    usual_run="f8",  # about the longest run of equal values
    lowest="f8",
    highest="f8",
    run="i8",
    dwarfed="i4",
    fractional="?",  # whether any value was not a whole count
)


@inlined
def examine(texture: Record, sample: Record, count_size: float, level: float, held_for: int) -> None:
    """Fill in the sample's `floor` and `stuck`. `count_size` is what one count adds to a value, or 0 for no count."""
    size = abs(sample.change)
    texture.lowest, texture.highest = min(texture.lowest, sample.value), max(texture.highest, sample.value)
    texture.fractional |= count_size == 0
    if size == 0:
        texture.run += 1
    else:
        # A long run raises the usual one only so far, or one outage would hide the next.
        run = min(texture.run, 2 * texture.usual_run + 2) if sample.warm else texture.run
        texture.usual_run = max(texture.usual_run * (1 - 1 / (8 * sample.memory)), run)
        texture.run = 0
        texture.quantum = min(texture.quantum * (1.0 if held_for else QUANTUM_GROWTH), size)
    sample.floor = _floor(texture, count_size, abs(level), held_for)
    if size > 0 and texture.quantum == 0:
        # The first change of a constant may be an outage, so it is not trusted to be a small one.
        texture.quantum = min(size, 0.05 * abs(level)) if level != 0 else size
    frozen = is_frozen(texture, sample)
    # At rest on its lowest or highest value, such as no errors, a series is only as far off as that value is.
    within = texture.lowest < sample.value < texture.highest
    sample.stuck = _overrun(texture) if frozen and within and not outlasted(texture.run, sample.step) else 0.0
    if not frozen:
        texture.repeat_share += ((size == 0) - texture.repeat_share) / sample.memory


@inlined
def is_frozen(texture: Record, sample: Record) -> bool:
    """Whether a series that normally moves has stood still for longer than it ever does."""
    return texture.run > 0 and sample.warm and texture.repeat_share < MOSTLY_STILL and _overrun(texture) > 0


@inlined
def raise_floor(texture: Record, sample: Record, largest_deviation: float) -> None:
    """A series that mostly stands still has no noise to be judged by, so it is judged by its earlier bursts."""
    if texture.repeat_share > MOSTLY_STILL:
        sample.floor = max(sample.floor, BURST_SHARE * largest_deviation)


@inlined
def is_dwarfed(texture: Record, change: float, scale: float) -> bool:
    """Whether the series has for a while been moving far too little for this scale."""
    if change != 0:
        texture.dwarfed = min(texture.dwarfed + 1, DWARFED_CHANGES) if abs(change) * DWARFING < scale else 0
    return change != 0 and texture.dwarfed == DWARFED_CHANGES


@inlined
def _overrun(texture: Record) -> float:
    return texture.run / (STUCK_FACTOR * texture.usual_run + STUCK_MARGIN) - 1


@inlined
def _floor(texture: Record, count_size: float, level: float, held_for: int) -> float:
    """The scale below which deviations mean nothing. One quantum is no news, unless it lasts and is a real share."""
    coarse = QUANTUM_SCALE * (texture.quantum if texture.fractional else count_size)
    lasting = max(coarse / max(1.0, held_for / 1.5), min(coarse, 0.02 * level))
    rounding = level * (STILL_ROUNDING if texture.repeat_share > MOSTLY_STILL else ROUNDING)
    return max(lasting, rounding, SMALLEST_SCALE)
