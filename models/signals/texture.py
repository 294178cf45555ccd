"""What kind of series it is: its range, its smallest step, how often it stands still, and how often it bursts."""

import numpy as np

from ..compiler.jit import Record, inlined, record
from .clock import DAY, LONG_GAP
from .peaks import DAYS
from .ranking import between, insert, median

# No yardstick is below this share of the smallest step, or that share of its level.
QUANTUM_SHARE, ROUNDING = 0.25, 2e-5
SMALLEST = 1e-30
QUANTUM_GROWTH = 1.002  # with each change, so that one tiny change is forgotten
STRAIGHT = 0.05  # changes that differ by less than this share lie on a line, as in a gap that an export has filled
BURST = 6.0  # mean sizes
BURST_RATES = (0.02, 0.0005)
REPEAT_SAMPLES = 1000
LEVEL_RATE = 0.2
AWAY = 2.5  # scales

TEXTURE = record(
    lowest="f8",  # ever
    highest="f8",
    day_began="f8",  # in seconds covered
    level="f4",  # a running mean of medians of three, which a lone spike does not move
    today=("f4", 2),  # the lowest and the highest value
    usual=("f4", 2),  # the same on a usual day
    widest=("f4", 2),  # and over the last days
    usual_range="f4",
    magnitude="f4",
    quantum="f4",  # about the smallest change; 0 until there was one
    coarseness="f4",  # the step in which this sample can move
    last_change="f4",
    last_deviation="f4",
    leap="f4",  # the last large change, which fades over weeks
    undone="f4",  # from 0 to 1: how exactly a change has just taken that back
    repeat_share="f4",
    longest_run="f4",
    bursts=("f4", len(BURST_RATES)),
    slot_jumps="f4",  # the sizes of the changes in this slot, summed
    away_for="f4",  # seconds for which it has been off its usual course
    deviating_for="f4",  # samples, off the expected value
    since_gap="f4",  # samples
    run="i4",  # of equal values
    days="i4",  # that have been filed
    line="i2",  # the run of equal changes
    fractional="?",  # whether any value was not a whole count
)
RANGES = record(low=("f4", DAYS), high=("f4", DAYS))


@inlined
def begin(texture: Record, value: float) -> None:
    texture.lowest = texture.highest = texture.level = value
    for end in range(2):
        texture.today[end] = texture.usual[end] = texture.widest[end] = value


@inlined
def find_floor(texture: Record, sample: Record, count_size: float) -> None:
    """`count_size` is what one event adds to the value, or 0 if the value is no whole number of them."""
    texture.fractional |= count_size == 0
    texture.coarseness = texture.quantum if texture.fractional else count_size
    level = min(abs(sample.value), abs(sample.usual))
    sample.floor = max(QUANTUM_SHARE * texture.coarseness, ROUNDING * level, SMALLEST)


@inlined
def follow(texture: Record, sample: Record, off_lately: float) -> None:
    """Bring the runs and durations up to this sample."""
    change, leap = sample.change, texture.leap
    texture.longest_run *= 1 - min(sample.step / (DAYS * DAY), 0.1)
    texture.longest_run = max(texture.longest_run, texture.run * (change != 0), 1.0)
    texture.run = min(texture.run + 1, 1 << 30) if change == 0 else 0
    texture.line = min(texture.line + 1, 1 << 14) if abs(change - texture.last_change) < STRAIGHT * abs(change) else 0
    before = sample.value - change
    texture.level += LEVEL_RATE * (between(sample.value, before, before - texture.last_change) - texture.level)
    exactness = 1 - abs(change + leap) / abs(leap) if leap else 0.0
    texture.undone = max(exactness, texture.undone * (1 - LEVEL_RATE), SMALLEST)
    if abs(change) > max(abs(leap) / 2, 2 * AWAY * sample.scale) or exactness > 0.5:
        texture.leap = 0.0 if exactness > 0.5 else change
    texture.leap *= 1 - min(sample.step / (4 * DAYS * DAY), 0.1)
    away, deviating = abs(off_lately) > AWAY * sample.scale, abs(sample.deviation) > AWAY * sample.scale
    texture.away_for = texture.away_for + sample.step if away else np.floor(texture.away_for * (1 - LEVEL_RATE))
    texture.deviating_for = texture.deviating_for + 1 if deviating else np.floor(texture.deviating_for / 2)
    texture.since_gap = 0.0 if sample.missed >= LONG_GAP else texture.since_gap + 1


@inlined
def learn(texture: Record, sample: Record, bursting: bool) -> None:
    size, value = abs(sample.change), sample.value
    if size > 0:
        texture.quantum = min(texture.quantum * QUANTUM_GROWTH, size) if texture.quantum else size
    texture.repeat_share += ((size == 0) + SMALLEST - texture.repeat_share) / min(sample.count, REPEAT_SAMPLES)
    for place in range(len(BURST_RATES)):
        texture.bursts[place] += BURST_RATES[place] * (bursting + SMALLEST - texture.bursts[place])
    texture.slot_jumps += size
    texture.last_change, texture.last_deviation = sample.change, sample.deviation
    texture.lowest, texture.highest = min(texture.lowest, value), max(texture.highest, value)
    texture.today[0], texture.today[1] = min(texture.today[0], value), max(texture.today[1], value)


@inlined
def close_day(texture: Record, ranges: Record, value: float, ranked: np.ndarray) -> None:
    ranges.low[texture.days % DAYS], ranges.high[texture.days % DAYS] = texture.today[0], texture.today[1]
    texture.days += 1
    for end in range(2):
        count = 0
        for day in range(min(texture.days, DAYS)):
            count = insert(ranked, count, float(ranges.high[day] if end else ranges.low[day]))
        texture.usual[end], texture.widest[end] = median(ranked, count), ranked[end * (count - 1)]
        texture.today[end] = value
    _measure_range(texture)


@inlined
def stand_in(texture: Record) -> None:
    """Until a day has been filed, the range so far stands in for that of all days."""
    for end in range(2):
        texture.usual[end] = texture.widest[end] = texture.today[end]
    _measure_range(texture)


@inlined
def _measure_range(texture: Record) -> None:
    texture.usual_range = texture.usual[1] - texture.usual[0]
    texture.magnitude = max(abs(texture.usual[0]), abs(texture.usual[1]))
