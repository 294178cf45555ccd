"""What one sample tells about its group. Most tell nothing, so only a few in a hundred become a record."""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import compiled, inlined, record

# A sample counts from this far below its model's threshold, in log-odds. One that just alarms weighs about this much.
REACH = 4.0
# Distances from the expected value, in widths of the band. A score can outlast its cause, so a nearer sample counts
# only while an alarm is open.
NEAREST, FARTHEST = 0.5, 100.0
# Every series answers once in this many seconds, each at a moment of its own. That tells how large each group is.
ROLL_CALL = 3600

SAMPLE, JOINED, SILENT, RETURNED = range(4)
EVIDENCE = record(
    series="u8",  # hashes of the keys
    group="u8",
    minute="i8",  # in which it counts
    time="f8",  # of the sample; for a silence, of the last sample
    value="f8",
    expected="f8",
    weight="f4",
    step="f4",
    kind="i1",
    eligible="?",  # past its warm-up, and not excused by a mute or a rule
    alarm="?",  # the series has an open alarm
    answers="?",  # the roll call
    pages_alone="?",
)


@inlined
def weight_of(excess: float, value: float, expected: float, low: float, high: float, alarm: bool) -> float:
    """max(0, REACH + excess + ln distance), where `excess` is the score less the threshold."""
    deviation, width = abs(value - expected), high - expected if value > expected else expected - low
    if not (alarm or deviation > NEAREST * width):
        return 0.0
    distance = min(max(deviation / width, NEAREST), FARTHEST) if width > 0 else 1.0
    return max(0.0, REACH + excess + math.log(distance))


@compiled
def weigh(samples: tuple[NDArray, ...], scored: tuple[NDArray, ...], out: NDArray, places: NDArray[np.int64]) -> int:
    """Write a record to `out` for each sample that tells something, and its index to `places`. Returns how many."""
    series, times, excess = samples
    values, expected, low, high, alarms, steps, first, eligible = scored
    count = 0
    for i in range(len(times)):
        weight = weight_of(excess[i], values[i], expected[i], low[i], high[i], alarms[i]) if eligible[i] else 0.0
        alarm = alarms[i] and eligible[i]
        answers = (times[i] + series[i] % np.uint64(ROLL_CALL)) % ROLL_CALL < steps[i]
        if weight > 0 or alarm or answers or first[i]:
            each = out[count]
            each.series, each.minute, each.time = series[i], times[i] // 60, times[i]
            each.value, each.expected, each.weight, each.step = values[i], expected[i], weight, steps[i]
            each.kind, each.alarm, each.answers = JOINED if first[i] else SAMPLE, alarm, answers
            each.eligible = eligible[i]
            places[count] = i
            count += 1
    return count
