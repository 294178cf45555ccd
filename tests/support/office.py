"""Series that know the week, as a history and as the live stream that follows it."""

import numpy as np

from hurstwatch.operators import Sample

from .streams import DAY, HOUR, START

HAND_OVER = START + 34 * DAY  # midnight before a Wednesday


def office(name, step, since, until, seed=0, labels=None, closed=(0, 0), spikes=()) -> list[Sample]:
    """Requests a second, busy on weekdays. In the span `closed` it is as at a weekend, and a spike lasts half an hour.

    A name that ends in `_total` gives their count.
    """
    times = np.arange(since, until, step)
    working = ((times // DAY + 3) % 7 < 5) & ~((times >= closed[0]) & (times < closed[1]))
    wave = 0.5 - 0.5 * np.cos(2 * np.pi * (times - 2 * HOUR) / DAY)
    rate = 20 * (1 + 6 * wave**2 * np.where(working, 1, 0.15))
    for spike in spikes:
        rate[(times >= spike) & (times < spike + HOUR / 2)] *= 5
    counts = np.random.default_rng(seed).poisson(rate * step)
    values = counts.cumsum() if name.endswith("_total") else (counts / step).round(3)
    return [Sample(name, time, value, labels) for time, value in zip(times.tolist(), values.tolist(), strict=True)]
