"""What one sample tells about its group. Most tell nothing, so only a few in a hundred become a record.

A sample can tell two things. Its *surprise* is how large its deviation is beside the series' earlier ones, and counts
when several series have it at once, whether or not any of them alarms. Its *persistence* builds up while the series'
alarm stays open, and lets one series speak for its group.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Record, compiled, inlined, record

HOUR, DAY = 3600.0, 86_400.0

# surprise = 2 ln(deviation / its root mean square) + ln(deviation / its fading peak) - COMMONPLACE
RMS_SPAN, FEWEST_SAMPLES = 7 * DAY, 200
PEAK_FADE = 8 * HOUR
COMMONPLACE = 1.25
LARGEST_RATIO = 100.0
LEAST_SURPRISE = 0.5
NEAREST = 0.25  # of the band's width; nearer than this, nobody could tell the value from the expected one
FIRST_SAMPLES = 30  # until it has seen so many, the band stands in for the series' own deviations
BAND_IN_RMS = 4.0
SHIFT_SHARE = 0.5  # of what the sensitivity adds to a threshold

# persistence follows ALARMING + DISTANCE_WEIGHT ln(deviation / width of the band) + a part of the score's excess
ALARMING, DISTANCE_WEIGHT, EXCESS_WEIGHT = 3.5, 1.25, 0.7
BUILD_UP = 300.0  # seconds
LEAST_PERSISTENCE = 1.0

# Every series answers once in this many seconds, each at a moment of its own. That tells how large each group is.
ROLL_CALL = 3600

MEMORY = record(rms="f4", peak="f4", persistence="f4", samples="u2")  # of one series
SAMPLE, JOINED, SILENT, RETURNED = range(4)
EVIDENCE = record(
    series="u8",  # hashes of the keys
    group="u8",
    minute="i8",  # in which it counts
    time="f8",  # of the sample; for a silence, of the last sample
    value="f8",
    expected="f8",
    surprise="f4",
    persistence="f4",
    step="f4",
    kind="i1",
    ready="?",  # past its warm-up and not muted, so its group is being watched
    alarm="?",  # the series has an open alarm
    answers="?",  # the roll call
    pages_alone="?",
)

Arrays = tuple[NDArray, ...]


def joined(parts: Sequence[NDArray]) -> NDArray:
    """A copy of these records, one after another. numpy is far quicker on their bytes than on their fields."""
    return np.frombuffer(bytearray().join(part.view(np.uint8).data for part in parts), EVIDENCE)


@compiled
def weigh(memories: NDArray, samples: Arrays, results: Arrays, out: NDArray, places: NDArray[np.int64]) -> int:
    """Write a record to `out` for each sample that tells something, and its index to `places`. Returns how many.

    `excess` is the score less the threshold, and `shift` is what the series' sensitivity added to that threshold.
    """
    rows, series, times, excess, shift = samples
    scored, values, expected, low, high, alarms, steps, first, ready, eligible = results
    count = 0
    for i in range(len(times)):
        memory: Record = memories[rows[i]]
        if first[i]:
            memory.rms, memory.peak, memory.persistence, memory.samples = 0, 0, 0, 0
        surprise, persistence, alarm = 0.0, 0.0, alarms[i] and eligible[i]
        if scored[i]:
            deviation = min(abs(values[i] - expected[i]), 1e30)
            width = high[i] - expected[i] if values[i] > expected[i] else expected[i] - low[i]
            if eligible[i] and deviation > NEAREST * width:
                surprise = _surprise(memory, deviation, width) - SHIFT_SHARE * shift[i]
            persistence = _persist(memory, _alarming(deviation, width, excess[i]) if alarm else 0.0, steps[i])
            _remember(memory, deviation, steps[i])
        surprise = surprise if surprise >= LEAST_SURPRISE else 0.0
        answers = (times[i] + series[i] % np.uint64(ROLL_CALL)) % ROLL_CALL < steps[i]
        if surprise > 0 or alarm or answers or first[i]:
            each = out[count]
            each.series, each.minute, each.time, each.step = series[i], times[i] // 60, times[i], steps[i]
            each.value, each.expected, each.surprise = values[i], expected[i], surprise
            each.persistence = persistence if alarm and persistence >= LEAST_PERSISTENCE else 0.0
            each.kind, each.ready = JOINED if first[i] else SAMPLE, ready[i]
            each.alarm, each.answers, each.pages_alone, each.group = alarm, answers, False, 0
            places[count] = i
            count += 1
    return count


@inlined
def _ratio(deviation: float, scale: float) -> float:
    """Beyond LARGEST_RATIO it still grows, though slowly, so that worse stays worse."""
    ratio = deviation / max(scale, deviation * 1e-4, 1e-300)
    return ratio if ratio <= LARGEST_RATIO else LARGEST_RATIO * (ratio / LARGEST_RATIO) ** 0.1


@inlined
def _surprise(memory: Record, deviation: float, width: float) -> float:
    known = memory.samples >= FIRST_SAMPLES
    rms, peak = (memory.rms, memory.peak) if known else (width / BAND_IN_RMS, width)
    return math.log(_ratio(deviation, rms) ** 2 * _ratio(deviation, peak)) - COMMONPLACE


@inlined
def _alarming(deviation: float, width: float, excess: float) -> float:
    """A score far above the threshold adds little, since models differ most there."""
    score = EXCESS_WEIGHT * math.log1p(excess / 2) if excess > 0 else excess
    return max(0.0, ALARMING + DISTANCE_WEIGHT * math.log(max(_ratio(deviation, width), 1.0)) + score)


@inlined
def _persist(memory: Record, level: float, step: float) -> float:
    if level > 0 or memory.persistence > 0:
        persistence = level + (memory.persistence - level) * math.exp(-step / BUILD_UP)
        memory.persistence = persistence if persistence > 0.01 else 0.0
    return min(memory.persistence, level)


@inlined
def _remember(memory: Record, deviation: float, step: float) -> None:
    memory.samples = min(memory.samples + 1, 65_535)
    share = 1 / min(memory.samples, max(RMS_SPAN / step, FEWEST_SAMPLES))
    memory.rms = math.sqrt((1 - share) * np.float64(memory.rms) ** 2 + share * deviation**2)
    memory.peak = max(deviation, memory.peak * max(1 - step / PEAK_FADE, 1 - 1 / FIRST_SAMPLES))
