"""What one sample tells about its group. Most tell nothing, so only a few in a hundred become a record.

A sample can tell two things. Its *surprise* is how large its deviation is beside the series' earlier ones, and counts
when several series have it at once, whether or not any of them alarms. Its *persistence* grows for as long as an
alarming series stays off, and lets one series speak for its group.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Record, compiled, inlined, record, wipe

HOUR, DAY = 3600.0, 86_400.0

# surprise = 2 ln(deviation / its root mean square) + ln(deviation / its fading peak) - COMMONPLACE
RMS_SPAN, FEWEST_SAMPLES = 7 * DAY, 200
PEAK_FADE = 8 * HOUR
COMMONPLACE = 1.25
LARGEST_RATIO = 100.0
LEAST_SURPRISE = 0.5
NEAREST = 0.25  # of the band's width; nearer than this, nobody could tell the value from the expected one
NEWS_TIME = 1800.0  # a series that has been off for longer is no surprise, and teaches nothing
FIRST_SAMPLES = 30  # until it has seen so many, the band stands in for the series' own deviations
BAND_IN_RMS = 4.0
SHIFT_SHARE = 0.5  # of what the sensitivity adds to a threshold

# While an alarming series is off, its persistence builds up to ALARMING + DISTANCE_WEIGHT ln(deviation / the band's
# width before the alarm) + a part of the score's excess, and gains GROWTH ln(1 + the time off / GROWTH_TIME).
ALARMING, DISTANCE_WEIGHT, EXCESS_WEIGHT = 3.5, 1.25, 0.7
BUILD_UP = 300.0  # seconds; a pause that is no longer, as between restarts, counts as time off
GROWTH, GROWTH_TIME = 1.5, 900.0
NARROWEST = 8.0
LONGEST_UNNOTICED = HOUR
LEAST_PERSISTENCE = 1.0

# Every series answers once in each hour, at a moment of its own within the first so many seconds. That tells how large
# each group is.
ROLL_CALL = 2700

# Of one series.
MEMORY = record(
    rms="f4",
    peak="f4",
    samples="u2",
    missed="?",  # its silence would alarm
    counted="?",  # it was so when it last answered the roll call
    called_hour="u2",
    width="f4",  # of its band, before any open alarm; the rest is about that alarm
    persistence="f4",
    lasted="f4",
    off_for="f4",
    off_at="f4",  # what `lasted` was at the last sample that was off
    value="f8",  # of its worst sample
    expected="f8",
)
(
    SAMPLE,
    JOINED,  # a series' first sample
    SILENT,  # a `no_data` alarm opened
    RETURNED,
    LEFT,  # a series stopped before it was old enough to be missed
    EVICTED,  # a silent series was forgotten
    SETTLED,  # an alarm closed because its level is the new normal
    RUNNING_OUT,  # a sample under an open `limit` alarm; `expected` holds the limit, and `excess` its side
    CALL,  # a sample of an edge of the call graph
) = range(9)
EVIDENCE = record(
    series="u8",  # hashes of the keys
    group="u8",
    minute="i8",  # in which it counts
    time="f8",  # of the sample; for a silence, of the last sample
    value="f8",  # of an alarming series that is within its band just now, these are of its worst sample
    expected="f8",
    surprise="f4",
    persistence="f4",
    excess="f4",  # the score less the threshold
    lasted="f4",  # seconds since its alarm's change began
    seconds_left="f4",  # until the limit
    step="f4",
    kind="i1",
    ready="?",  # past its warm-up and not muted, so its group is being watched
    alarm="?",  # the series has an open alarm
    answers="?",  # the roll call, which counts only the series whose silence would alarm
    established="?",  # it has just become such a series
    pages_alone="?",
)

Arrays = tuple[NDArray, ...]


@compiled
def weigh(memories: NDArray, samples: Arrays, results: Arrays, out: NDArray, places: NDArray[np.int64]) -> int:
    """Write a record to `out` for each sample that tells something, and its index to `places`. Returns how many.

    `excess` is the score less the threshold, and `shift` is what the series' sensitivity added to that threshold.
    `missed` says whether the series' silence would alarm. Where an alarm opens, `unnoticed` has the seconds for
    which its change had lasted by then.
    """
    rows, series, times, excess, shift, missed, unnoticed = samples
    scored, values, expected, low, high, alarms, steps, first, ready, eligible = results
    count = 0
    for i in range(len(times)):
        memory: Record = memories[rows[i]]
        if first[i]:
            wipe(memory)
        if not alarms[i]:
            memory.persistence, memory.lasted, memory.off_for = 0, 0, 0
        opens = alarms[i] and not memory.lasted
        memory.lasted += min(unnoticed[i], LONGEST_UNNOTICED)
        surprise, persistence, outside, lasted = 0.0, 0.0, False, memory.lasted
        if scored[i]:
            deviation = min(abs(values[i] - expected[i]), 1e30)
            width = high[i] - expected[i] if values[i] > expected[i] else expected[i] - low[i]
            stale = memory.off_for > NEWS_TIME
            if eligible[i] and deviation > NEAREST * width and not stale:
                surprise = _surprise(memory, deviation, width) - SHIFT_SHARE * shift[i]
            if not alarms[i]:
                memory.width = _calm_width(memory, max(high[i] - expected[i], expected[i] - low[i]))
            else:
                width = min(width, memory.width or width)
                if opens or (eligible[i] and deviation > abs(memory.value - memory.expected)):
                    memory.value, memory.expected = values[i], expected[i]
                outside = eligible[i] and deviation > width
                if outside or (eligible[i] and excess[i] > 0):
                    persistence = _persist(memory, _alarming(deviation, width, excess[i]), steps[i])
                memory.lasted += max(steps[i], 1e-3)
            if not stale:
                _remember(memory, deviation, steps[i])
        surprise = surprise if surprise >= LEAST_SURPRISE else 0.0
        alarm, called = alarms[i], _answer(memory, series[i], times[i], steps[i], missed[i])
        established, memory.missed = missed[i] and not memory.missed, missed[i]
        if surprise > 0 or alarm or called or established or first[i]:
            each = out[count]
            each.series, each.minute, each.time, each.step = series[i], times[i] // 60, times[i], steps[i]
            each.value = memory.value if alarm and not outside else values[i]
            each.expected = memory.expected if alarm and not outside else expected[i]
            each.surprise, each.persistence = surprise, persistence if persistence >= LEAST_PERSISTENCE else 0.0
            each.excess, each.lasted, each.seconds_left = excess[i], lasted, 0
            each.kind, each.ready, each.established = JOINED if first[i] else SAMPLE, ready[i], established
            each.alarm, each.answers, each.pages_alone, each.group = alarm, called and missed[i], False, 0
            places[count] = i
            count += 1
    return count


@inlined
def is_called(series: int, time: float, step: float, hour: int) -> bool:
    """Whether a series' moment in an hour has come by this sample. It comes early enough not to be skipped."""
    return time - hour * HOUR >= min(float(series % np.uint64(ROLL_CALL)), max(HOUR - 2 * step, 0))


@inlined
def _answer(memory: Record, series: int, time: float, step: float, missed: bool) -> bool:
    """A series is counted at most once in an hour, however its samples jitter."""
    hour = int(time // HOUR)
    due = memory.called_hour != hour % 2**16 or (missed and not memory.counted)
    if called := due and is_called(series, time, step, hour):
        memory.called_hour, memory.counted = hour % 2**16, missed
    return called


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
def _calm_width(memory: Record, width: float) -> float:
    """The band of a series that never moves is a guess, so its own deviations may narrow it."""
    return min(width, max(memory.peak, BAND_IN_RMS * memory.rms, width / NARROWEST))


@inlined
def _alarming(deviation: float, width: float, excess: float) -> float:
    """A score far above the threshold adds little, since models differ most there."""
    score = EXCESS_WEIGHT * math.log1p(max(excess, 0.0) / 2)
    return ALARMING + DISTANCE_WEIGHT * math.log(max(_ratio(deviation, width), 1.0)) + score


@inlined
def _persist(memory: Record, level: float, step: float) -> float:
    """Take in a sample that is off."""
    pause = memory.lasted - memory.off_at if memory.off_for else step
    off = min(pause, max(step, BUILD_UP))
    faded = memory.persistence * math.exp((off - pause) / BUILD_UP)
    memory.persistence = level + (faded - level) * math.exp(-off / BUILD_UP)
    memory.off_for, memory.off_at = memory.off_for + off, memory.lasted
    return min(memory.persistence, level) + GROWTH * math.log1p(max(memory.off_for - step, 0) / GROWTH_TIME)


@inlined
def _remember(memory: Record, deviation: float, step: float) -> None:
    memory.samples = min(memory.samples + 1, 65_535)
    share = 1 / min(memory.samples, max(RMS_SPAN / step, FEWEST_SAMPLES))
    memory.rms = math.sqrt((1 - share) * np.float64(memory.rms) ** 2 + share * deviation**2)
    memory.peak = max(deviation, memory.peak * max(1 - step / PEAK_FADE, 1 - 1 / FIRST_SAMPLES))
