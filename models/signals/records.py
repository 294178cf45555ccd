"""Records: how a sample compares with the largest that the series has shown, over hours, days and weeks."""

from ..compiler.jit import Record, inlined, record
from ..compiler.simd import WIDTH, Vector, load, log1p, maximum, minimum, pack, store
from .clock import DAY, HOUR
from .sample import UP
from .scales import toward_deviation

RECORDS = (
    "value_hours", "value_days", "value_weeks", "deviation_hours", "deviation_days", "deviation_weeks", "jump", "mean"
)  # fmt: skip
_DEVIATION_WEEKS = RECORDS.index("deviation_weeks")
_FADING = tuple(1 / time for time in (3 * HOUR, 3 * DAY, 60 * DAY, 3 * HOUR, 3 * DAY, 60 * DAY, 30 * DAY, 30 * DAY))
_FASTEST_FADING = (1 / 24, 1 / 200, 1 / 2000, 1 / 24, 1 / 200, 1 / 2000, 1 / 1000, 1 / 1000)
# One incident raises a record by no more than this factor, or an absurd value would hide all that follow.
LARGEST_GROWTH = 8.0
LARGEST_RATIO = 30.0
# No record counts as less than this many scales, and breaking one by more than this share adds nothing.
LEAST_RECORD = 2.0
CLEAR_BREAK = 0.5
BREAKING_RATE = 0.005
MEAN_RATE = 0.1

SIDE = record(standing=("f4", WIDTH), pending=("f4", WIDTH))
RECORD_STATE = record(up=SIDE, down=SIDE, centre="f8", mean="f8")


@inlined
def measure(state: Record, sample: Record, anchor: float) -> Vector:
    """The quantities of `RECORDS`, counted upwards."""
    height, deviation = sample.value - anchor - state.centre, sample.deviation
    limit = LARGEST_RATIO * sample.slow_scale
    state.mean += MEAN_RATE * min(max(height - state.mean, -limit), limit)
    jump = toward_deviation(sample.change, deviation, sample.scale)
    return pack((height, height, height, deviation, deviation, deviation, jump, state.mean))


@inlined
def compare(state: Record, sample: Record, sizes: Vector) -> Vector:
    """By how much each size breaks its record."""
    side, sign = (state.up, 1.0) if sample.side == UP else (state.down, -1.0)
    least = LEAST_RECORD * sample.tolerance[sample.side]
    # A record value that was expected, as on a growing series, is no news.
    surprise = max(abs(sample.deviation), abs(sample.slow_deviation) * (sample.scale / sample.slow_scale))
    surprise = 0.0 if sample.first else min(surprise / least, 1.0)
    ratio = sizes * sign * surprise / maximum(load(side.standing, 0), least)
    return log1p(minimum(maximum(ratio - 1.0, 0.0), CLEAR_BREAK) * 10.0)


@inlined
def learn(state: Record, sample: Record, sizes: Vector, held: bool) -> None:
    """Let the records fade and take in a sample. An incident sets none until it ends, and so is judged as a whole."""
    _learn_side(state.up, sample, sizes, held)
    _learn_side(state.down, sample, 0.0 - sizes, held)


@inlined
def largest_deviation(state: Record) -> float:
    return max(state.up.standing[_DEVIATION_WEEKS], state.down.standing[_DEVIATION_WEEKS])


@inlined
def drop_pending(state: Record) -> None:
    """Forget an incident that has become the new normal."""
    store(state.up.pending, 0, maximum(0.0, 0.0))
    store(state.down.pending, 0, maximum(0.0, 0.0))
    state.mean = 0.0


@inlined
def go_back(state: Record, scale: float) -> None:
    """Drop what a new normal of another size has made of the records."""
    drop_pending(state)
    state.centre = 0.0
    for side in (state.up, state.down):
        store(side.standing, 0, minimum(maximum(load(side.standing, 0), 0.0), LARGEST_RATIO * scale))


@inlined
def _learn_side(side: Record, sample: Record, sizes: Vector, held: bool) -> None:
    least = LEAST_RECORD * sample.scale
    standing = load(side.standing, 0) * (1.0 - minimum(pack(_FADING) * sample.step, pack(_FASTEST_FADING)))
    pending = maximum(load(side.pending, 0), sizes)
    if not held:
        allowed = minimum(pending, maximum(standing, least) * (LARGEST_GROWTH if sample.warm else LARGEST_RATIO))
        # 1 where the record is being broken right now, as in a slow drift. It then rises only gradually.
        breaking = minimum(maximum(sizes - standing, 0.0) * (1e3 / least), 1.0 if sample.warm else 0.0)
        standing = standing + maximum(allowed - standing, 0.0) * (1.0 - breaking * (1 - BREAKING_RATE))
        standing, pending = maximum(standing, least / 10), pending * breaking
    store(side.standing, 0, standing)
    store(side.pending, 0, pending)


@inlined
def recentre(state: Record, move: float) -> None:
    """Move the centre from which values are measured, leaving their records where they are."""
    state.centre += move
    state.mean -= move
    shift = pack((move, move, move, 0.0, 0.0, 0.0, 0.0, move))
    store(state.up.standing, 0, load(state.up.standing, 0) - shift)
    store(state.down.standing, 0, load(state.down.standing, 0) + shift)
