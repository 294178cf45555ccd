"""How much noisier or calmer than on average a series is now: by the hour of the day, and by its usual level.

The level matters where it is not that of most days at this hour, as on a weekend. How steeply noise grows with it is
read from the hours of the day.
"""

import numpy as np

from ..compiler.jit import Record, inlined, record
from .clock import HOUR
from .ranking import clamp

HOURS = 24
# An hour remembers this many days, or as many as give it this many samples.
MEMORY_DAYS = 7
MEMORY_SAMPLES = 60
# Once an hour has been seen on so many days, one more counts as no more than this multiple, so that an incident
# teaches little. What is far too high falls quickly.
FIRST_DAYS, LARGEST_RISE = 4, 1.6
CALMEST = 0.05
SPIKE, SPIKE_GROWTH = 10.0, 3.0  # in scales, and in moves before it
# The logarithm of a factor is shrunk by this, over the square root of the samples behind it: what chance gives.
CHANCE = 1.2
# Above the hour's level, noise is taken to grow with at least the power of a Poisson count.
POISSON = 0.5
LULL = 0.5  # an hour below this share of its level, as on a weekend, teaches next to nothing
CYCLE_SHARE = 0.04  # of the height of a job, which is noisier than the time between jobs
LEAST_SCALE = 0.6  # in usual moves of the hour, of which white noise has a scale of about one

NOISE = record(
    hour="i8",
    total="f8",
    count="f8",
    foreseen="f8",  # of the last sample
    move="f8",
    level_total="f8",
    factor="f8",  # that the scales now include; 0 until a day has been seen
    by_hour="f4",
    by_level="f4",
    least="f8",  # scale, by the moves that this hour usually has
    floor="f8",  # the least scale by other reasons
    raised="f8",
    power="f4",  # noise grows with the level to this power
    roots=("f4", HOURS),  # the mean square root of a move, which bursts sway little
    levels=("f4", HOURS),
    samples=("u2", HOURS),
)


@inlined
def learn(noise: Record, sample: Record, foreseen: float) -> None:
    """A move counts as far as the `foreseen` course does not explain it. A lone spike counts only up to a limit."""
    limit = max(SPIKE * sample.scale, SPIKE_GROWTH * noise.move)
    noise.move = min(abs(sample.change - (foreseen - noise.foreseen)), abs(sample.change), limit)
    noise.total += np.sqrt(noise.move + noise.floor)
    noise.level_total += min(sample.value, sample.value - sample.change)
    noise.count += 1
    noise.foreseen = foreseen


@inlined
def raise_floor(noise: Record, sample: Record) -> None:
    """The scales learn nothing from held samples, so they would never catch up with an hour that is far noisier."""
    noise.floor, noise.raised = sample.floor, max(noise.least, CYCLE_SHARE * sample.cycle)
    sample.floor = max(sample.floor, noise.raised)


@inlined
def advance(noise: Record, local_time: float, level: float) -> float:
    """The factor by which the scales change for a slot with this usual level. A negative level says nothing."""
    hour = int(np.floor(local_time / HOUR))
    if hour != noise.hour:
        _turn(noise, hour)
    if noise.by_hour == 0:
        return 1.0
    known, noise.by_level = noise.levels[hour % HOURS], 1.0
    if known > 0 and level >= 0:
        ratio = clamp(level / known, CALMEST, 1 / CALMEST)
        noise.by_level = ratio ** (max(noise.power, POISSON) if ratio > 1 else noise.power)
    noise.least = LEAST_SCALE * (float(noise.roots[hour % HOURS]) ** 2 - noise.floor) * min(noise.by_level, 1.0)
    earlier, noise.factor = noise.factor, clamp(noise.by_hour * noise.by_level, CALMEST, 1 / CALMEST)
    return noise.factor / earlier if earlier else 1.0


@inlined
def _turn(noise: Record, hour: int) -> None:
    square, seen = 0.0, 0
    for each in range(HOURS):
        square, seen = square + float(noise.roots[each]) ** 2, seen + (noise.samples[each] > 0)
    square /= max(seen, 1)
    if noise.count:
        _close_hour(noise, noise.hour % HOURS, np.sqrt(square))
    if noise.samples[hour % HOURS] and square:
        if hour // HOURS != noise.hour // HOURS or noise.by_hour == 0:
            noise.power = _power(noise, square)
        noise.by_hour = _by_hour(noise, hour, square)
    noise.hour, noise.total, noise.level_total, noise.count = hour, 0.0, 0.0, 0.0


@inlined
def _close_hour(noise: Record, hour: int, typical: float) -> None:
    known, root, level = noise.roots[hour], noise.total / noise.count, noise.level_total / noise.count
    count = min(noise.count, MEMORY_SAMPLES)
    if 0 <= level < LULL * noise.levels[hour]:
        noise.levels[hour] *= 1 - 1 / (2 * MEMORY_DAYS)
        return
    if noise.samples[hour] >= FIRST_DAYS * count:
        root = min(root, max(LARGEST_RISE, 3 / np.sqrt(count)) * max(known, typical))
        level = min(level, noise.levels[hour] / CALMEST) if noise.levels[hour] > 0 else level
    known = min(known, root / CALMEST) if count > FIRST_DAYS else known
    noise.samples[hour] = min(noise.samples[hour] + count, max(MEMORY_DAYS * count, MEMORY_SAMPLES))
    noise.roots[hour] = known + (root - known) * count / noise.samples[hour]
    noise.levels[hour] += (level - noise.levels[hour]) * count / noise.samples[hour]


@inlined
def _by_hour(noise: Record, hour: int, square: float) -> float:
    """From this hour and those beside it. It is never calmer than its own samples clearly show."""
    summed = samples = 0.0
    for beside in range(-1, 2):
        weight = noise.samples[(hour + beside) % HOURS] * (0.5 if beside else 1.0)
        summed, samples = summed + weight * float(noise.roots[(hour + beside) % HOURS]) ** 2, samples + weight
    own = np.log(max(float(noise.roots[hour % HOURS]) ** 2 / square, CALMEST))
    smooth, chance = np.log(max(summed / samples / square, CALMEST)), CHANCE / np.sqrt(samples)
    return np.exp(max(smooth - clamp(smooth, -chance, chance), own - 3 * chance))


@inlined
def _power(noise: Record, square: float) -> float:
    """The slope of log noise on log level over the hours, which is pulled to 0 where the levels differ little."""
    highest = 1e-30
    for level in noise.levels:
        highest = max(highest, level)
    count = x_sum = y_sum = squares = products = 0.0
    for hour in range(HOURS):
        if noise.samples[hour]:
            x = np.log(max(noise.levels[hour] / highest, CALMEST))
            y = np.log(max(float(noise.roots[hour]) ** 2 / square, CALMEST))
            count, x_sum, y_sum, squares, products = count + 1, x_sum + x, y_sum + y, squares + x * x, products + x * y
    return clamp((products - x_sum * y_sum / count) / (squares - x_sum * x_sum / count + 1), 0.0, 1.0)
