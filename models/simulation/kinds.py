"""The paper's artificial data, and the names of all that can be simulated."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..fgn.noise import simulate_fgn
from ..scoring.series import AnySeries, LabelledSeries
from .composed import composed
from .repeats import repeats
from .routines import routine
from .services import START, service
from .workloads import workload

STEP = 300.0
PERIOD = 288
WEEK = 7 * PERIOD
AMPLITUDE = 1.5


def seasonal_noise(rng: np.random.Generator, hurst: float, length: int = WEEK) -> LabelledSeries:
    """The paper's daily sine wave in unit-variance fGn, at five-minute steps, with no incident."""
    index = np.arange(length)
    values = AMPLITUDE * np.sin(2 * np.pi * index / PERIOD) + simulate_fgn(length, hurst, rng)
    return LabelledSeries(START + STEP * index, values, np.zeros(length, bool))


def artificial_week(rng: np.random.Generator, shift: float) -> LabelledSeries:
    """A week with H = 0.95, and one shift of 5 to 100 samples that starts on its second to sixth day."""
    series = seasonal_noise(rng, 0.95)
    start = rng.integers(PERIOD, 6 * PERIOD + 1)
    series.labels[start : start + rng.integers(5, 101)] = True
    series.values[series.labels] += shift
    return series


KINDS: dict[str, Callable[[np.random.Generator], AnySeries]] = {
    "easy": partial(artificial_week, shift=5.0),
    "hard": partial(artificial_week, shift=3.0),
    "quiet": lambda rng: seasonal_noise(rng, rng.uniform(0.5, 0.95), 4 * WEEK),
    "composed": composed,
    "services": service,
    "workloads": workload,
    "routines": routine,
    "repeats": repeats,
}


def simulate(kind: str, count: int, seed: int = 0) -> Iterator[AnySeries]:
    """Independent series of one of `KINDS`. A larger count with the same seed starts with the same series."""
    for index in range(count):
        yield KINDS[kind](np.random.default_rng([seed, index]))._replace(source=kind)
