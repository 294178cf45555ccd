"""The rule that holds the baseline while a series is far from it. It knows nothing of any model or alarm."""

import numpy as np

from ..compiler.jit import Record, inlined, record
from .clock import HOUR
from .scales import innovation

# A hold ends when less than this share of its shift is left.
RELEASE_AT = 0.4
LONGEST_DIP = 12
DRIFT_SHARE = 0.2
JUMP_BACK = 3.5
SHIFT_RATE = 0.1
FRESH_SAMPLES = 6.0
WORSE = 1.5
# Holds with fewer free samples between them belong to one disturbance, as when the noise itself has grown.
CALM_SAMPLES = 8
# A disturbance this long is the new normal.
LONGEST = 10 * HOUR
LONGEST_IN_SAMPLES = 30
# A mild one is so sooner, because a held baseline is a poor guide to the next incident.
MILD = 8.0
LONGEST_MILD = 2 * HOUR
LONGEST_MILD_IN_SAMPLES = 110
SWING_TIME = 3 * HOUR

HOLD = record(
    age="i4",  # 0 while the baseline is free
    shift="f8",
    onset="f8",  # the innovation that started it, in scales
    worst="f8",  # the deviation in scales when it was last fresh
    stale_for="i4",
    low_for="i4",
    disturbed_for="i4",
    calm_for="i4",
    # The deviations of the whole disturbance, smoothed quickly and slowly, and their mean distance from each.
    centre="f8",
    spread="f8",
    slow_centre="f8",
    swing="f8",
)


@inlined
def update(hold: Record, sample: Record, far: bool) -> int:
    """Start, keep or end the hold. Returns the length of a hold that has just ended, else 0."""
    deviation, released = sample.deviation, 0
    if hold.age > LONGEST_DIP and abs(deviation) < min(DRIFT_SHARE * abs(hold.shift), MILD * sample.scale):
        far = False  # the series is back, and what is left is the drift of a baseline that was held for long
    if hold.age > 0 and _goes_on(hold, sample, far):
        hold.age += 1
        hold.shift += max(1 / hold.age, SHIFT_RATE) * (deviation - hold.shift) * (hold.low_for == 0)
    else:
        released, hold.age, hold.low_for = hold.age, int(far), 0
        hold.shift, hold.onset = deviation, abs(innovation(sample)) / sample.innovation_scale if far else 0.0
    hold.stale_for += 1
    if hold.age <= 1 or abs(deviation) / sample.scale > WORSE * hold.worst:
        hold.stale_for, hold.worst = 0, abs(deviation) / sample.scale
    hold.calm_for = 0 if hold.age > 0 else hold.calm_for + 1
    if hold.age > 0 or (hold.disturbed_for > 0 and hold.calm_for < CALM_SAMPLES):
        _follow_disturbance(hold, deviation, sample.step)
    else:
        hold.disturbed_for = 0
    return released


@inlined
def freshness(hold: Record) -> float:
    """1 at the start of a hold and whenever it gets much worse, falling towards 0 in between."""
    return 1 / (1 + (hold.stale_for / FRESH_SAMPLES) ** 2)


@inlined
def clear(hold: Record) -> None:
    hold.age = hold.disturbed_for = hold.stale_for = 0
    hold.onset = 0.0


@inlined
def is_over(hold: Record, sample: Record) -> bool:
    """Whether the disturbance has lasted long enough to be the new normal."""
    mild = abs(hold.centre) + hold.spread < MILD * sample.scale
    long = hold.disturbed_for >= max(LONGEST_MILD_IN_SAMPLES, LONGEST_MILD / sample.step)
    return (mild and long) or outlasted(hold.disturbed_for, sample.step)


@inlined
def outlasted(samples: int, step: float) -> bool:
    """Whether something that has gone on for so many samples is the new normal."""
    return samples >= LONGEST_IN_SAMPLES and samples * step >= LONGEST


@inlined
def _goes_on(hold: Record, sample: Record, far: bool) -> bool:
    """A shift ends with a jump back, or by staying low: for longer, the longer it has lasted, as noise has its dips."""
    side, size = np.sign(hold.shift), abs(hold.shift)
    left, fall = side * sample.deviation, side * (sample.forecast - sample.value)
    if far and left < 0:
        return False
    low = left < RELEASE_AT * size and not far
    hold.low_for = hold.low_for + 1 if low else 0
    jumped_back = fall > JUMP_BACK * sample.innovation_scale and (low or (fall > left and not far))
    return not jumped_back and hold.low_for <= min(hold.age // 4, LONGEST_DIP)


@inlined
def _follow_disturbance(hold: Record, deviation: float, step: float) -> None:
    if hold.disturbed_for == 0:
        hold.centre = hold.slow_centre = deviation
    hold.disturbed_for += 1
    even = 1 / hold.disturbed_for
    slow_rate = max(even, min(step / SWING_TIME, SHIFT_RATE))
    hold.spread += slow_rate * (abs(deviation - hold.centre) - hold.spread)
    hold.swing += slow_rate * (abs(deviation - hold.slow_centre) - hold.swing)
    hold.centre += max(even, SHIFT_RATE) * (deviation - hold.centre)
    hold.slow_centre += slow_rate * (deviation - hold.slow_centre)
