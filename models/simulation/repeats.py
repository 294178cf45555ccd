"""Simulated steady metrics with a large incident and then smaller ones, which the first must not hide."""

import numpy as np

from ..fgn.noise import simulate_fgn
from ..scoring.series import LabelledSeries
from .services import DAY, daily_pattern, time_grid

STEPS_AND_DAYS = ((60, 10), (300, 16), (300, 16), (600, 20))


def repeats(rng: np.random.Generator) -> LabelledSeries:
    """One metric, which may be constant, with three labelled incidents in its last week."""
    step, times = time_grid(rng, STEPS_AND_DAYS)
    deviation = rng.choice([0.3, 1.0, 3.0])
    values = 100 * daily_pattern(rng, times) + deviation * simulate_fgn(len(times), rng.uniform(0.4, 0.7), rng)
    values = np.full(len(times), 100.0) if rng.random() < 0.15 else values
    labels, start = np.zeros(len(times), bool), len(times) - int(rng.uniform(6.5, 7.5) * DAY / step)
    for longest, sizes in ((DAY, (30, 1e4)), (7200, (10, 25)), (7200, (10, 25))):
        length = max(int(np.exp(rng.uniform(np.log(600), np.log(longest))) / step), 3)
        size = rng.choice([-1, 1]) * deviation * np.exp(rng.uniform(*np.log(sizes)))
        span = slice(start, start + length)
        values[span] += size * (rng.standard_normal(length) if longest == DAY and rng.random() < 0.3 else 1)
        labels[span] = True
        start += length + int(rng.uniform(0.1, 2.5) * DAY / step)
    return LabelledSeries(times, values, labels)
