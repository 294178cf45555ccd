"""Puts the samples that the watermark has passed in order, for the steps to take them."""

import numpy as np
from numpy.typing import NDArray

from ...models.compiler.jit import Record, compiled, inlined, record
from ..data.election import is_elected

# What was left out. `row` is that of a conflicting sample.
DROPPED = record(copies="i8", repeated="i8", conflicting="i8", row="i8")


@compiled
def arrange(waiting: Record, watermark: float, ready: Record, firsts: NDArray, stops: NDArray) -> int:
    """Move samples to `ready`, where those of input n lie from `firsts[n]` and before `stops[n]`, in order of time.

    The others move to the front of `waiting`. Returns their number. `stops` must be zero.
    """
    for sample in waiting:
        stops[sample.row] += sample.time <= watermark
    total = later = 0
    for row in range(len(stops)):
        firsts[row], stops[row], total = total, total, total + stops[row]
    for index in range(len(waiting)):
        sample = waiting[index]
        if sample.time > watermark:
            waiting[later], later = sample, later + 1
            continue
        at, order = stops[sample.row], (sample.time, sample["copy"])
        while at > firsts[sample.row] and (ready[at - 1].time, ready[at - 1]["copy"]) > order:
            ready[at], at = ready[at - 1], at - 1
        ready[at] = sample
        stops[sample.row] += 1
    return later


@compiled
def drop_repeats(ready: Record, firsts: NDArray, stops: NDArray, inputs: Record, targets: Record, out: Record) -> None:
    """Keep only the elected copy, and only the first sample of each time. What is kept is no copy from then on."""
    dropped = out[0]
    for row in range(len(firsts)):
        kept = firsts[row]
        for index in range(firsts[row], stops[row]):
            sample = ready[index]
            again = kept > firsts[row] and ready[kept - 1].time == sample.time
            if sample["copy"] and not _counts(inputs[row], sample, again):
                dropped.copies += 1
                targets[inputs[row].target].has_copies = True
            elif again and ready[kept - 1].value == sample.value:
                dropped.repeated += 1
            elif again:
                dropped.conflicting, dropped.row = dropped.conflicting + 1, row
            else:
                ready[kept] = sample
                ready[kept]["copy"], kept = 0, kept + 1
        stops[row] = kept


@compiled
def put_back(ready: NDArray, firsts: NDArray, stops: NDArray, waiting: NDArray, count: int) -> int:
    """Put the samples that no step has taken before the `count` that wait. Returns how many wait then."""
    left = np.int64(0)
    for row in range(len(firsts)):
        left += stops[row] - firsts[row]
    for index in range(count - 1, -1, -1):
        waiting[left + index] = waiting[index]
    at = 0
    for row in range(len(firsts)):
        for index in range(firsts[row], stops[row]):
            waiting[at], at = ready[index], at + 1
    return int(left + count)


@inlined
def _counts(source: Record, sample: Record, again: bool) -> bool:
    return is_elected(source.election, sample["copy"]) and not again and sample.time > source.time
