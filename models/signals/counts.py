"""Counts and shares know their noise: few events prove little, and many small ones add up.

A share or a summary of unusually few events is moved towards the usual value, so that it teaches little either. And
the events of the last samples are held against the number that was due, by the signed root of the Poisson deviance:

    z = sqrt(2 (found ln(found / due) - found + due))
"""

import numpy as np

from ..compiler.jit import Record, inlined, record
from ..options import COUNT, PLAIN, SHARE, SUMMARY
from .clock import DAY
from .ranking import clamp

HORIZONS = (1.0, 4.0, 16.0, 64.0)  # samples
PLENTY = 200.0  # events, which count in full however many more are usual
MEMORY = 7 * DAY
FEWEST_SAMPLES, MOST_SAMPLES = 500, 30_000  # of memory
SPREAD_CLIP = 3.0
MOST = 1e12

COUNTS = record(
    rate="f8",  # the mean value over all events so far
    exposure="f4",  # the events, or units of them, behind that mean
    usual_events="f4",  # of a sample, where most events are
    found=("f4", len(HORIZONS)),
    least_due=("f4", len(HORIZONS)),
    most_due=("f4", len(HORIZONS)),
    deviance=("f4", len(HORIZONS)),
    spread=("f4", len(HORIZONS)),  # its mean size, which is far above 1 where events come in bunches
    samples="i2",  # of this measure
    measure="i1",
)


@inlined
def weigh(counts: Record, sample: Record, measure: int, events: float) -> float:
    """How much of a value's distance from the usual counts."""
    counts.samples = min(counts.samples + 1, MOST_SAMPLES) if measure == counts.measure else 0
    counts.measure = measure
    if measure != SHARE and measure != SUMMARY:
        return 1.0
    share = events / counts.usual_events if counts.usual_events else np.inf
    counts.usual_events += (events - counts.usual_events) * min(share / _memory(counts, sample), 1.0)
    weight = min(events / min(counts.usual_events, PLENTY), 1.0)
    return weight if measure == SHARE else np.sqrt(weight)


@inlined
def count_size(counts: Record, events: float, of_clock: float) -> float:
    """What one event adds to the value, or 0 if that is not known."""
    if counts.measure == SHARE:
        return 1 / max(events, min(counts.usual_events, PLENTY))
    return 1 / events if counts.measure == COUNT else of_clock * (counts.measure == PLAIN)


@inlined
def compare(counts: Record, sample: Record, value: float, exposure: float) -> None:
    """Hold the events against what was due. `exposure` times the value is their number, and is 0 if none is known."""
    if exposure == 0 or value < 0:
        for place in range(len(HORIZONS)):
            counts.deviance[place] = 0.0
        return
    rate, usual, rarer = counts.rate, sample.usual, value
    if counts.measure == SHARE and rate > 0.5:  # of a share that is mostly whole, the rest are the events
        rate, usual, rarer = 1 - rate, 1 - usual, 1 - value
    # The median of rare events is zero, so as many as on average are never too many, and half an event has been seen.
    most = max(usual, rate) + 0.5 / (counts.exposure + exposure)
    for place in range(len(HORIZONS)):
        kept = 1 - 1 / HORIZONS[place]
        found = counts.found[place] = _added(counts.found[place] * kept, rarer * exposure)
        least_due = counts.least_due[place] = _added(counts.least_due[place] * kept, usual * exposure)
        most_due = counts.most_due[place] = _added(counts.most_due[place] * kept, most * exposure)
        found = max(found - 1, most_due) if found > most_due else found  # one event proves nothing
        due, spread = clamp(found, least_due, most_due), counts.spread[place]
        deviance = np.sqrt(max(2 * (found * np.log(found / due) - found + due), 0.0)) if found != due else 0.0
        clipped = min(counts.deviance[place], SPREAD_CLIP * (spread + 1))
        counts.deviance[place], counts.spread[place] = deviance, spread + (clipped - spread) / _memory(counts, sample)
    counts.exposure = min(counts.exposure * (1 - 1 / _memory(counts, sample)) + exposure, MOST)
    counts.rate += (value - counts.rate) * min(exposure / counts.exposure, 1.0)


@inlined
def _memory(counts: Record, sample: Record) -> float:
    return min(counts.samples + 1, max(MEMORY / max(sample.step, 1.0), FEWEST_SAMPLES))


@inlined
def _added(total: float, events: float) -> float:
    return clamp(total + events, 1 / MOST, MOST)
