"""Whether a series that has a new normal is going back to its old one. A recovery must not look like an incident."""

from ..compiler.jit import Record, inlined
from . import baseline, texture
from .clock import DAY, HOUR
from .regime import FAR, displaced, erratic

# The series is back once its recent mean distance from the old normal is under BACK, in that normal's scales.
BACK = 1.5
DISTANCE_RATE = 0.1
SLOW_DISTANCE_TIME = 4 * HOUR
NOISIER = 4.0  # a series this many times as noisy as it was does not stay near the old normal by chance
NEARER = 0.4
# A jump of this many scales towards the old normal is an incident, unless it then advances by that many more.
JUMP = 6.0
ADVANCE = 1.2
SETTING_OUT = 2  # the samples that it has to show that
SETTLING_TIME = DAY / 3


@inlined
def arrives(learned: Record) -> bool:
    """Follow the distance from the old normal by one sample, and say whether it has now been small for a while."""
    old, sample = learned.old, learned.sample
    # A stuck value is not back, although the old daily pattern passes through it.
    distance = FAR if texture.is_frozen(learned.texture, sample) else min(abs(_off_old(learned)) / old.scale, FAR)
    old.distance += _distance_rate(learned) * (distance - old.distance)
    return old.distance < BACK or (old.far_off and learned.baseline.deferred >= baseline.DEFERRALS and distance < FAR)


@inlined
def tolerance(learned: Record) -> float:
    """The scale that excuses a held sample for going back.

    One that is much nearer the old normal is as far off as it is from there. One on the way there is not off at all.
    """
    if not displaced(learned) or learned.hold.age == 0:
        return 0.0
    deviation, off = abs(learned.sample.deviation), abs(_off_old(learned))
    if _is_on_the_way(learned):
        return deviation
    return deviation / max(off / (BACK * learned.old.scale), 1.0) if off < NEARER * deviation else 0.0


@inlined
def unsettled(learned: Record) -> bool:
    """Whether its levels say nothing: it is going back, or has only just taken up an erratic normal."""
    return tolerance(learned) > 0 or (erratic(learned) and learned.sample.time < learned.old.moved_at + SETTLING_TIME)


@inlined
def _is_on_the_way(learned: Record) -> bool:
    """Whether the sample is between the two normals, unless it jumped there and stopped."""
    sample, held = learned.sample, learned.hold
    advancing = held.age <= SETTING_OUT or abs(sample.deviation) > abs(held.shift) + ADVANCE * sample.scale
    return (held.onset < JUMP or advancing) and sample.deviation * _off_old(learned) < 0


@inlined
def _distance_rate(learned: Record) -> float:
    """A series that has lost its daily pattern meets the old one twice a day. Only hours tell that from a return."""
    old, sample = learned.old, learned.sample
    noisier = learned.scales.quick > NOISIER * old.scales.quick
    by_chance = erratic(learned) and learned.hold.age == 0 and not noisier
    return min(sample.step / SLOW_DISTANCE_TIME, DISTANCE_RATE) if by_chance else DISTANCE_RATE


@inlined
def _off_old(learned: Record) -> float:
    sample = learned.sample
    return sample.value - sample.cycle - sample.rise - learned.old.usual
