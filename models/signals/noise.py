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
MEMORY_SAMPLES = 36
# Once an hour has been seen on so many days, one more counts as no more than this multiple, so that an incident
# teaches little. What is far too high falls quickly.
FIRST_DAYS, LARGEST_RISE, LARGEST_FALL = 4, 1.6, 4.0
CALMEST = 0.05
SPIKE, SPIKE_GROWTH = 10.0, 3.0  # in scales, and in moves before it
# The logarithm of a factor is shrunk by this, over the square root of the samples behind it: what chance gives.
CHANCE = 1.2
# Above the hour's level, noise is taken to grow with at least the power of a Poisson count.
POISSON = 0.5
LULL = 0.5  # an hour below this share of its level, as on a weekend, teaches next to nothing

NOISE = record(
    hour="i8",
    foreseen="f8",  # of the last sample
    level_total="f8",
    total="f4",
    count="f4",
    move="f4",
    factor="f4",  # of the noise now, to the average
    usual_move="f4",  # at this hour and level
    by_hour="f4",  # 0 until a day has been seen
    power="f4",  # noise grows with the level to this power
    roots=("f4", HOURS),  # the mean square root of a move, which bursts sway little
    levels=("f4", HOURS),
    samples=("u1", HOURS),
)


@inlined
def learn(noise: Record, sample: Record, foreseen: float, least: float) -> None:
    """A move counts as far as the `foreseen` course does not explain it. A lone spike counts only up to a limit."""
    limit = max(SPIKE * sample.scale, SPIKE_GROWTH * noise.move)
    noise.move = min(abs(sample.change - (foreseen - noise.foreseen)), abs(sample.change), limit)
    noise.total += np.sqrt(noise.move + least)
    noise.level_total += min(sample.value, sample.value - sample.change)
    noise.count += 1
    noise.foreseen = foreseen


@inlined
def advance(noise: Record, local_time: float, level: float) -> None:
    """Find the factor for a slot with this usual level. A negative level says nothing."""
    hour = int(np.floor(local_time / HOUR))
    if hour != noise.hour:
        _turn(noise, hour)
    known, by_level = noise.levels[hour % HOURS], 1.0
    if known > 0 and level >= 0:
        ratio = clamp(level / known, CALMEST, 1 / CALMEST)
        by_level = ratio ** (max(noise.power, POISSON) if ratio > 1 else noise.power)
    noise.usual_move = float(noise.roots[hour % HOURS]) ** 2 * by_level
    noise.factor = clamp(noise.by_hour * by_level, CALMEST, 1 / CALMEST) if noise.by_hour else 1.0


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
    known = min(known, LARGEST_FALL * root) if count > FIRST_DAYS else known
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
