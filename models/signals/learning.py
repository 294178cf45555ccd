"""What a series learns from a sample, once that is judged. An incident must teach it next to nothing."""

import numpy as np

from ..compiler.jit import Record, inlined
from . import baseline, profile, records, regime, scales, texture
from .clock import DAY
from .sample import WARM_SAMPLES

# A held sample teaches as far as this multiple of the deviation that comes every day at its hour.
HABIT_REACH = 1.2
# A hold of more samples than this that comes every day shows that the profile is wrong.
LONG_HABIT = 12


@inlined
def learn(learned: Record, knots: Record) -> None:
    sample = learned.sample
    _learn_scales(learned)
    reach = _reach(learned)
    _learn_levels(learned, reach)
    height = sample.expected + min(max(sample.deviation, -reach), reach) - learned.baseline.anchor
    _learn_profile(learned, knots, height, reach)
    records.recentre(learned.records, (height - learned.records.centre) / sample.long_memory)


@inlined
def _reach(learned: Record) -> float:
    """How much of the sample's deviation may be learned."""
    sample, hold = learned.sample, learned.hold
    if hold.age == 0:
        return np.inf
    return HABIT_REACH * learned.habits.daily[sample.side] * (hold.disturbed_for * sample.step < DAY)


@inlined
def _learn_scales(learned: Record) -> None:
    sample, hold = learned.sample, learned.hold
    scales.learn(learned.scales, sample, hold.disturbed_for if hold.age > 0 else 0)
    if texture.is_dwarfed(learned.texture, sample.change, learned.scales.quick) and not regime.displaced(learned):
        learned.spoiled = sample.count < 2 * WARM_SAMPLES
        scales.shrink(learned.scales, 0.5)


@inlined
def _learn_levels(learned: Record, reach: float) -> None:
    sample, held = learned.sample, learned.hold.age > 0
    baseline.follow_freely(learned.baseline, sample)
    if sample.stuck == 0 and not sample.moved:
        if sample.seasonal and abs(sample.deviation) <= reach and not regime.alien(learned):
            baseline.learn_trust(learned.baseline, sample, held)
        if not held:
            baseline.follow(learned.baseline, sample)


@inlined
def _learn_profile(learned: Record, knots: Record, height: float, reach: float) -> None:
    sample = learned.sample
    if not regime.alien(learned) and not texture.is_frozen(learned.texture, sample):
        profile.learn(learned.profile, height)
        as_every_day = abs(sample.deviation) <= reach < 2 * abs(sample.deviation)
        if learned.hold.age > LONG_HABIT and sample.ever_seasonal and as_every_day:
            profile.doubt(learned.profile, knots)
