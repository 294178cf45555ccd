"""What the short cycle and the pattern add to the expected value of a sample.

Where the pattern gives a range, the height in it that fits the value counts. So the deviation is the distance from it.
"""

from ..compiler.jit import Record, inlined
from . import baseline, pattern, regime, short_cycle
from .clock import DAY
from .ranking import between, clamp
from .sample import DOWN, UP

# A slot's only sample, this near its middle, is where the earlier ones were: no edge can lie between them.
CENTRED = 0.1
ONE_A_SLOT = 0.75  # a step of this share of a slot leaves it one sample


@inlined
def look_up(series: Record) -> None:
    """Fill in the sample's `cycle`, `season`, `rise`, `room` and `off_usual`."""
    learned, forecast = series.learned, series.pattern
    sample, quick = learned.sample, learned.baseline.quick
    steps = (1 + sample.missed) * (series.clock.elapsed >= sample.step / 2)
    sample.cycle = short_cycle.advance(learned.cycle, sample, steps, series.departure.settled)
    if series.departure.settled:  # a job that has stopped may or may not come back
        sample.cycle = between(sample.value - quick.value, 0.0, sample.cycle)
    alone = sample.step * series.slot.per_day > ONE_A_SLOT * DAY
    centred = alone and abs(series.slot.position - 0.5) < CENTRED
    low = high = sample.season
    if forecast.now.days:
        low, high = _range(series, centred)
    else:
        sample.seasonal, sample.rise = False, 0.0
    unseen = min(forecast.now.days, 1 if centred else min(forecast.before.days, forecast.next.days)) == 0
    if unseen and sample.warm and series.clock.elapsed * series.slot.per_day > ONE_A_SLOT * DAY:
        # Sparse samples leave times of day unseen, at which any value that the series has had may be the usual one.
        low = min(low, quick.season + learned.texture.lowest - quick.value)
        high = max(high, quick.season + learned.texture.highest - quick.value)
    sample.season = clamp(quick.season + sample.value - sample.cycle - quick.value, low, high)
    sample.room[DOWN], sample.room[UP] = sample.season - low, high - sample.season


@inlined
def _range(series: Record, centred: bool) -> tuple[float, float]:
    learned, forecast, now = series.learned, series.pattern, series.pattern.now
    sample, quick, slow = learned.sample, learned.baseline.quick, learned.baseline.slow
    edge = pattern.has_edge(forecast, sample.scale)
    if edge or learned.cycle.used:
        series.departure.edge_at = sample.time
    below, above = pattern.edge_range(forecast) if edge and not centred else (now.below, now.above)
    sample.rise = pattern.rise(forecast, series.slot.position)
    height = now.usual + sample.rise
    off = sample.value - sample.cycle - height
    sample.off_usual = off - clamp(off, below, above)
    if not sample.seasonal:  # the pattern comes into view at some height, which must not move the expected value
        quick.season, slow.season, sample.seasonal = height, height + slow.value - quick.value, True
        baseline.set_trust(quick, quick.trust, sample.scale)
        baseline.set_trust(slow, slow.trust, sample.scale)
    if regime.is_in_history(learned):
        return quick.season, quick.season
    if now.days == 1:  # what came once may have been an incident
        return min(height + below, quick.season), max(height + above, quick.season)
    return height + below, height + above
