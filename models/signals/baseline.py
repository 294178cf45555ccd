"""The expected value: a quick and a slow level, each on top of as much of the pattern as the series follows."""

from ..compiler.jit import Record, inlined, record
from .clock import HOUR
from .scales import toward_deviation

QUICK_RATE = 0.15
EWMA_RATE = 0.05
EWMA_REACH = 100.0
SLOW_TIME = 4 * HOUR
SLOW_SAMPLES = 24
# After this many held or missed samples, the expected value is halfway from the quick level to the slow one.
HANDOVER = 24.0
DEFERRALS = 3  # after which the levels move to what is usual

LEVEL = record(
    value="f8",
    season="f8",  # the pattern, smoothed as the value is
    covariance="f8",
    variance="f8",
    trust="f8",  # the regression of the series' moves on the pattern's, from 0 to 1
)
BASELINE = record(
    quick=LEVEL,
    slow=LEVEL,
    anchor="f8",  # the records of values are measured from it
    ewma="f8",  # a plain running mean, which is never held
    deferred="i4",  # samples in a row that were as usual, and far from the levels
)


@inlined
def level_forecast(level: Record, season: float) -> float:
    return level.value + level.trust * (season - level.season)


@inlined
def expect(baseline: Record, scales: Record, sample: Record, held_for: int) -> None:
    """Fill in the sample's expected value, deviations and scales. The scale is not yet raised to the floor."""
    blind = held_for + sample.missed
    handed_over = blind / (blind + HANDOVER)
    quick, slow = level_forecast(baseline.quick, sample.season), level_forecast(baseline.slow, sample.season)
    quick, slow = quick + sample.cycle, slow + sample.cycle
    sample.expected = quick + handed_over * (slow - quick)
    sample.deviation, sample.slow_deviation = sample.value - sample.expected, sample.value - slow
    sample.ewma_deviation = toward_deviation(sample.value - baseline.ewma, sample.deviation, 2 * scales.quick)
    sample.scale = scales.quick + handed_over * max(scales.slow - scales.quick, 0.0)
    sample.slow_scale = max(scales.slow, scales.quick, sample.floor)


@inlined
def defer_to_usual(baseline: Record, sample: Record) -> None:
    """Expect of this sample what is usual at its time."""
    sample.deviation = sample.slow_deviation = sample.ewma_deviation = sample.off_usual
    sample.expected, baseline.deferred = sample.value - sample.off_usual, baseline.deferred + 1
    if baseline.deferred >= DEFERRALS:
        move_to(baseline, sample.expected - sample.cycle, sample.season)


@inlined
def follow(baseline: Record, sample: Record) -> None:
    """Move both levels towards the sample, the further the longer they have seen nothing."""
    even = 1 / sample.count
    quick_rate = 1 - (1 - QUICK_RATE) / (1 + QUICK_RATE * (sample.released + sample.missed))
    slow_rate = min((1 + sample.missed) / max(SLOW_TIME / sample.step, SLOW_SAMPLES), 1.0)
    _follow(baseline.quick, sample, max(even, quick_rate))
    _follow(baseline.slow, sample, max(even, slow_rate))


@inlined
def learn_trust(baseline: Record, sample: Record, held: bool) -> None:
    """Note how far the series has followed its pattern. Call it before the levels move."""
    _learn_trust(baseline.quick, sample, held)
    _learn_trust(baseline.slow, sample, held)


@inlined
def set_trust(level: Record, trust: float, scale: float) -> None:
    level.variance = max(level.variance, scale * scale / 10)
    level.trust, level.covariance = trust, trust * level.variance


@inlined
def follow_freely(baseline: Record, sample: Record) -> None:
    """Move the EWMA. It stays within reach of the expected value, so that it is back soon after absurd values."""
    baseline.ewma = within_reach(baseline.ewma + EWMA_RATE * (sample.value - baseline.ewma), sample, EWMA_REACH)


@inlined
def within_reach(height: float, sample: Record, slow_scales: float) -> float:
    """The height, but no more than so many slow scales from the expected value."""
    reach = slow_scales * sample.slow_scale
    return min(max(height, sample.expected - reach), sample.expected + reach)


@inlined
def move_to(baseline: Record, value: float, season: float) -> None:
    baseline.quick.value = baseline.slow.value = baseline.ewma = value
    baseline.quick.season = baseline.slow.season = season


@inlined
def _learn_trust(level: Record, sample: Record, held: bool) -> None:
    move, season_move = sample.value - sample.cycle - level.value, sample.season - level.season
    if held and not 0 < move * season_move < 2 * season_move**2:
        return  # an incident, and not the pattern
    level.covariance += (move * season_move - level.covariance) / sample.long_memory
    level.variance += (season_move * season_move - level.variance) / sample.long_memory
    if level.variance > 0:
        level.trust = min(max(level.covariance / level.variance, 0.0), 1.0)


@inlined
def _follow(level: Record, sample: Record, rate: float) -> None:
    level.value += rate * (sample.value - sample.cycle - level.value)
    level.season += rate * (sample.season - level.season)
