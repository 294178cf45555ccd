"""The usual and the expected value of a sample.

What is usual comes from the pattern and the short cycle, and may be a range. The expected value adds an offset, which
follows the series no faster than its noise allows: a spike hardly moves it, and a lasting shift does in the end.
"""

from ..compiler.jit import Record, inlined, record
from . import pattern, short_cycle
from .clock import DAY
from .ranking import clamp
from .residuals import EXPECTED
from .yardsticks import usual_peak

GAUSSIAN = 1.2533  # the standard deviation of Gaussian noise, in mean sizes
NOISE_LEFT = 0.8  # of the usual move
RATE = 0.1
REACH = 2.5  # scales; a deviation moves the offset as if it were no larger
UNREST_RATE, UNREST_CLIP = 1 / 30, 4.0
BACK_SAMPLES = 3  # at an earlier level, after which the offset moves there
# A slot's only sample, this near its middle, is where the earlier ones were: no edge can lie between them.
CENTRED = 0.1
ONE_A_SLOT = 0.75  # a step of this share of a slot leaves it one sample

LEVEL = record(
    offset="f8",
    height="f8",  # the usual value without the cycle, smoothed as the offset is
    unrest="f4",  # the size of the last deviations
    back="i2",
    seasonal="?",  # whether the pattern is known at this time of day
)


@inlined
def expect(series: Record) -> None:
    """Fill in the sample's scale, its usual and expected values, and its distances from them."""
    learned, now = series.learned, series.pattern.now
    sample, level, own = learned.sample, learned.level, learned.yardsticks
    size = min(GAUSSIAN * own.size[EXPECTED], usual_peak(own.peaks, EXPECTED) / 2 if learned.texture.days else 1e38)
    sample.scale = max(size * learned.noise.factor, sample.floor)
    steps = (1 + sample.missed) * (series.clock.elapsed >= sample.step / 2)
    sample.cycle = short_cycle.advance(learned.cycle, sample, series.clock.time, steps)
    low, high = _usual_range(series)
    sample.usual_low, sample.usual_high = low + sample.cycle, high + sample.cycle
    sample.usual = shifted(learned, 0.0)
    sample.off_usual = sample.off_weeks = sample.value - sample.usual
    apart = now.same_weekday - now.usual if now.days and now.weeks else 0.0
    if apart:
        offset = clamp(sample.off_usual, apart - now.weeks_differ, apart + now.weeks_differ)
        sample.off_weeks = sample.value - shifted(learned, offset)
    sample.expected = shifted(learned, level.offset)
    if level.seasonal and abs(sample.value - sample.expected) > 2 * REACH * sample.scale:
        _look_back(learned, apart)
    else:
        level.back = 0
    sample.deviation = sample.value - sample.expected


@inlined
def _look_back(learned: Record, apart: float) -> None:
    """A sample far from its last level may be just where the last days were, or earlier weeks. That is expected too."""
    sample, level = learned.sample, learned.level
    offset = 0.0 if abs(sample.off_usual) < REACH * sample.scale else apart
    earlier = shifted(learned, offset)
    level.back = level.back + 1 if abs(sample.value - earlier) < REACH * sample.scale else 0
    if level.back:
        sample.expected = earlier
    if level.back >= BACK_SAMPLES:
        level.offset, level.unrest = offset, sample.scale


@inlined
def shifted(learned: Record, offset: float) -> float:
    """The point that fits the sample best, of the usual range moved by an offset.

    It leaves the sample as much residual as the noise of its hour, or a series that is mostly within a range would
    seem to have none.
    """
    sample, noise = learned.sample, NOISE_LEFT * learned.noise.usual_move
    point = clamp(sample.value, sample.usual_low + offset, sample.usual_high + offset)
    return point - clamp(point - offset - sample.usual_middle, -noise, noise)


@inlined
def learn(series: Record) -> None:
    learned = series.learned
    sample, level = learned.sample, learned.level
    if learned.cycle.length:
        short_cycle.learn(
            learned.cycle, sample.value - sample.usual_middle + sample.cycle - level.offset * (level.back == 0)
        )
    noise = max(level.unrest, sample.scale)
    level.unrest += UNREST_RATE * (min(abs(sample.deviation), UNREST_CLIP * noise) - level.unrest)
    rate = 1 - (1 - max(RATE, 1 / sample.count)) / (1 + RATE * sample.missed)
    level.height += rate * (sample.expected - sample.cycle - level.offset - level.height) * (level.back == 0)
    reach = REACH * noise * (1 + sample.missed)
    level.offset += rate * clamp(sample.deviation, -reach, reach)


@inlined
def _usual_range(series: Record) -> tuple[float, float]:
    forecast, now, learned = series.pattern, series.pattern.now, series.learned
    sample, level = learned.sample, learned.level
    sample.rise = pattern.rise(forecast, series.slot.position) if now.days else 0.0
    height = now.usual + sample.rise if now.days else learned.means.slow
    sample.usual_middle = height + sample.cycle
    if level.seasonal != (now.days > 0):  # the pattern comes or goes, which must not move the expected value
        level.offset, level.height, level.seasonal = level.offset + level.height - height, height, now.days > 0
    if not level.seasonal:
        return height, height
    alone = sample.step * series.slot.per_day > ONE_A_SLOT * DAY
    centred = alone and abs(series.slot.position - 0.5) < CENTRED
    below, above = float(now.below), float(now.above)
    if pattern.has_edge(forecast, sample.scale) and not centred:
        below, above = pattern.edge_range(forecast, DAY / series.slot.per_day / sample.step)
    if now.days == 1:  # what came once may have been an incident
        return min(height + below, level.height), max(height + above, level.height)
    return height + below, height + above
