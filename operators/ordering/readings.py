"""From a released sample to the value that is scored: totals that start anew, and means of cumulative histograms."""

import numpy as np

from ...models.compiler.jit import Record, inlined, record
from ..data.counters import COURSE, RISES, follow, started_anew
from ..data.samples import COUNTER

READING = record(
    value="f8",  # of the last sample, as it came
    start="f8",  # see Samples.starts
    carried="f8",  # what a counter had counted before it last started anew
    course=COURSE,
    counter="?",  # it is scored as one
    undeclared="?",  # only its course can tell
)
READING_STARTS = {"reading.value": np.nan, "reading.start": np.nan}
# A series whose early course was not followed may be a gauge with weeks of history that happens to be rising.
UNFOLLOWED_RISES = 3 * RISES


@inlined
def value_of(series: Record, sample: Record) -> float:
    """NaN if there is none. Call it before the sample is observed."""
    reading, last = series["reading"], series["last"]
    time, start, value = sample["time"], sample["start"], sample["value"]
    known = not np.isnan(reading.start)
    anew = known and started_anew(start, time, reading.start, min(last, series["heard"]))
    if not np.isnan(sample["weight"]):
        value = _mean_since_last(series, sample, anew)
    elif reading.counter:
        if anew:  # the total goes on, at the rate since the new start
            reading.carried += reading.value + value * ((time - last) / (time - start) - 1)
        elif value < reading.value:
            reading.carried = 0.0
        value += reading.carried
    reading.value, reading.start = sample["value"], start
    return value


@inlined
def value_when_idle(series: Record) -> float:
    """What `silence = "zero"` fills in: a counter stands still."""
    reading = series["reading"]
    return reading.value + reading.carried if reading.counter else 0.0


@inlined
def changes_type(series: Record, sample: Record) -> bool:
    """Follow an undeclared series. Call it before the sample is observed."""
    reading = series["reading"]
    if not reading.undeclared or not np.isnan(sample["weight"]):
        return False
    if reading.course.seen == 0 and np.isfinite(series["last"]):
        reading.course.rises = -UNFOLLOWED_RISES
    follow(reading.course, sample["value"])
    return (reading.course.verdict == COUNTER) != reading.counter


@inlined
def _mean_since_last(series: Record, sample: Record, anew: bool) -> float:
    """The mean of the observations that a cumulative histogram gained; NaN if it gained none or was reset unsaid."""
    total = sample["value"] - (0.0 if anew else series["total"])
    weight = sample["weight"] - (0.0 if anew else series["weight"])
    series["total"], series["weight"] = sample["value"], sample["weight"]
    return total / weight if weight > 0 else np.nan
