"""Whether a series is regular, silent or gone. All in event time, so that a replay agrees with the live job.

Silence is measured only against the minutes in which the input as a whole was active. When everything stops, no
series is silent.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.compiler.jit import Record, compiled, inlined
from ..data.election import ELECTION
from .readings import READING

PRESENCE = np.dtype(
    [
        ("last", "f8"),  # time of the last released sample
        ("heard", "f8"),  # the same, or later if that sample came from far behind the input
        ("step", "f8"),  # 0 while unknown
        ("steady_since", "f8"),  # start of the run of samples without a silence
        ("history_until", "f8"),  # the last sample that a warm start gave it; 0 if there was none
        ("total", "f8"),  # a histogram's last cumulative sum
        ("weight", "f8"),  # and count
        ("reading", READING),
        ("election", ELECTION),
        ("steady", "i2"),  # samples in that run, up to ESTABLISHED
        ("regularity", "i1"),
        ("strikes", "i1"),  # recent silences
        ("in_use", "?"),
        ("fixed_step", "?"),
        ("silent", "?"),
        ("alarm_on_silence", "?"),
        ("zero_on_silence", "?"),
    ],
    align=True,
)

JITTER = 0.4  # of a step; under a half, so that a skipped sample is never taken for jitter
REGULAR = 8  # intervals in a row that match the step; Poisson arrivals manage that once in 10,000 tries
MOST_REGULARITY = 24
MISMATCH_COST = 4
ESTABLISHED = 20  # samples before a series is missed; one that skips some needs more
STRIKES = 2  # a series that fell silent this often is sparse by nature...
PARDON = 86_400.0  # ...until it has run for this long
MISSED_STEPS = 4
IDLE_STEPS = 10
STRIDES = 4  # an outage of the whole input uses up one of these parts of a waiting time


class Limits(NamedTuple):
    silence_after: float
    evict_after: float


@compiled
def is_regular(series: Record) -> bool:
    return series["fixed_step"] or series["regularity"] >= REGULAR


@inlined
def fills_next_slot(series: Record, time: float) -> bool:
    return is_regular(series) and abs(time - series["last"] - series["step"]) <= JITTER * series["step"]


@compiled
def is_expected(series: Record) -> bool:
    """Whether the silence of this series would be news."""
    habitual = series["strikes"] >= STRIKES and not series["fixed_step"]
    return series["alarm_on_silence"] and is_regular(series) and series["steady"] >= ESTABLISHED and not habitual


@compiled
def find_expected(presence: NDArray, out: NDArray[np.bool_]) -> None:
    for row in range(len(presence)):
        out[row] = is_expected(presence[row])


@inlined
def observe(series: Record, time: float, floor: float) -> None:
    """Take note of a released sample."""
    interval = time - series["last"]
    if np.isfinite(interval) and not series["fixed_step"]:
        if abs(interval - series["step"]) <= JITTER * series["step"]:
            series["regularity"] = min(series["regularity"] + 1, MOST_REGULARITY)
            series["step"] += (interval - series["step"]) / REGULAR
        else:
            if series["steady"] < ESTABLISHED and series["step"] > 0:
                series["steady"] = max(series["steady"] - MISMATCH_COST, 0)
            series["regularity"] = max(series["regularity"] - MISMATCH_COST, 0)
            if series["regularity"] == 0:
                series["step"] = interval
    if series["steady"] == 0:
        series["steady_since"] = time
    series["steady"] = min(series["steady"] + 1, ESTABLISHED)
    if series["steady"] == ESTABLISHED and time - series["steady_since"] >= PARDON:
        series["strikes"] = 0
    series["last"], series["heard"], series["silent"] = time, max(time, floor), False


@inlined
def fall_silent(series: Record) -> None:
    series["silent"], series["steady"] = True, 0
    if series["step"] > 0:
        series["strikes"] = min(series["strikes"] + 1, STRIKES)


@inlined
def _deadline(minutes: NDArray[np.int64], since: float, wait: float) -> float:
    """When `wait` seconds of an active input will have passed after `since`; infinity if that is not yet known."""
    time = since
    for _ in range(STRIDES):
        time += wait / STRIDES
        at = np.searchsorted(minutes, np.int64(time // 60))
        if at == len(minutes):
            return np.inf
        time = max(time, 60.0 * minutes[at])
    return 60.0 * (time // 60 + 1)


@inlined
def silent_at(series: Record, minutes: NDArray[np.int64], limits: Limits, until: float) -> float:
    """When the series counts as silent. Any time after `until` may be given as infinity."""
    wait = max(limits.silence_after, MISSED_STEPS * series["step"])
    return np.inf if series["silent"] or until - series["heard"] < wait else _deadline(minutes, series["heard"], wait)


@inlined
def gone_at(series: Record, minutes: NDArray[np.int64], limits: Limits, until: float) -> float:
    """When the series is evicted. Any time after `until` may be given as infinity."""
    wait = max(limits.evict_after, IDLE_STEPS * series["step"])
    return np.inf if until - series["heard"] < wait else _deadline(minutes, series["heard"], wait)
