"""Simulated service metrics: the shapes, noises and incidents that the paper's sine wave lacks."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from ..fgn.noise import simulate_fgn
from ..scoring.series import LabelledSeries

START = 1_767_571_200.0  # Monday 5 January 2026, 00:00 UTC
DAY = 86_400
STEPS_AND_DAYS = ((60, 6), (300, 21), (300, 21), (900, 28), (3600, 42))
NOISES = (*["gaussian", "bursty", "busy", "wandering"] * 2, "heavy", "skewed", "counts", "sparse")
INCIDENTS = ("spike", "shift", "shift", "ramp", "creep", "drift", "variance", "stuck", "outage")
LENGTHS = {"spike": (1, 4), "stuck": (30, 90), "ramp": (30, 90), "drift": (30, 90), "creep": (90, 200)}


def service(rng: np.random.Generator) -> LabelledSeries:
    """One metric with a random step, pattern and noise, and up to three labelled incidents after its second day."""
    step, times = time_grid(rng, STEPS_AND_DAYS)
    pattern = daily_pattern(rng, times)
    values, whole = noisy(rng, pattern)
    labels = np.zeros(len(times), bool)
    # An incident must stand out from what this series does anyway, its bursts included.
    noise = values - pattern * values.mean() / pattern.mean()
    reach = max(np.quantile(np.abs(noise), 1 - 1 / len(noise)), 3.0 * whole)
    for part in np.array_split(np.arange(2 * DAY // step, len(times)), 3):
        if rng.random() < 0.7:
            _inject(rng, values, labels, int(rng.choice(part[:-200])), reach)
    return LabelledSeries(times, values.clip(0).round() if whole else values, labels)


def time_grid(rng: np.random.Generator, steps_and_days: Sequence[tuple[int, int]]) -> tuple[int, np.ndarray]:
    """One of the given steps, and its times from a random hour of the week on."""
    step, days = steps_and_days[int(rng.integers(len(steps_and_days)))]
    return step, START + rng.integers(7 * 24) * 3600 + step * np.arange(days * DAY // step, dtype=float)


def daily_pattern(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    """A positive course around 1: a daily wave, and perhaps quiet weekends, a nightly job, office hours and growth."""
    day = times / DAY
    wave = sum(rng.normal() / k**1.5 * np.sin(2 * np.pi * (k * day + rng.random())) for k in range(1, 5))
    pattern = np.exp(rng.choice([0.0, 0.1, 0.3, 0.6]) * wave)
    if rng.random() < 0.3:
        weekend = ((day - START / DAY) % 7 >= 5).astype(float)
        soft = max(1, int(4 * 3600 / (times[1] - times[0])))
        pattern *= 1 - rng.uniform(0.1, 0.4) * np.convolve(weekend, np.ones(soft) / soft, "same")
    if rng.random() < 0.2:
        pattern += rng.uniform(0.3, 2) * ((day - rng.random()) % 1 < rng.uniform(0.01, 0.05))
    if rng.random() < 0.15:
        pattern += rng.uniform(0.3, 1) * ((day - rng.random()) % 1 < rng.uniform(0.2, 0.5))
    return pattern * (1 + rng.choice([0.0, 0.01]) * (day - day[0]))


def noisy(rng: np.random.Generator, pattern: np.ndarray) -> tuple[np.ndarray, bool]:
    """Noisy values that follow a pattern, and whether they are counts."""
    length = len(pattern)
    noise = simulate_fgn(length, rng.uniform(0.3, 0.97), rng)
    size = rng.choice([0.01, 0.03, 0.1])
    match rng.choice(NOISES):
        case "gaussian":
            return 100 * (pattern + size * noise * pattern ** rng.integers(2)), False
        case "heavy":
            return 100 * (pattern + size * (noise + rng.standard_t(rng.uniform(2.5, 6), length))), False
        case "skewed":
            return 100 * pattern * np.exp(rng.uniform(0.1, 0.6) * noise), False
        case "bursty":
            bursts = (rng.random(length) < rng.uniform(0.002, 0.02)) * rng.lognormal(2, 0.4, length)
            decay = rng.uniform(0, 0.7) ** np.arange(12)
            return 100 * (pattern + size * (noise + np.convolve(bursts, decay)[:length])), False
        case "busy":
            return 100 * (pattern * np.exp(2 * size * noise) + 10 * size * _jobs(rng, length)), False
        case "wandering":
            walk = wander(rng, length, rng.uniform(10, 200))
            return 100 * (pattern + size * (3 * walk + rng.uniform(0.1, 1) * noise)), False
        case "counts":
            return rng.poisson(10 ** rng.uniform(0, 3) * pattern * np.exp(size * noise)).astype(float), True
        case _:
            return rng.poisson(10 ** rng.uniform(-2.5, -0.5) * pattern).astype(float), True


def wander(rng: np.random.Generator, length: int, memory: float) -> np.ndarray:
    """Autoregressive noise of unit variance, which forgets over `memory` samples."""
    kept = 1 - 1 / memory
    return np.asarray(lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(length)))


def _jobs(rng: np.random.Generator, length: int) -> np.ndarray:
    """Load that comes and goes at random, with heavy-tailed durations: the usual cause of long memory in traffic."""
    load, spread, usual_length = np.zeros(length), rng.uniform(0.1, 0.6), rng.choice([1, 3, 10])
    for start in rng.integers(length, size=int(length * rng.uniform(0.003, 0.02))):
        load[start : start + int(min(usual_length * (1 + rng.pareto(1.5)), 150))] += rng.lognormal(0, spread)
    return load


def _inject(rng: np.random.Generator, values: np.ndarray, labels: np.ndarray, start: int, reach: float) -> None:
    """Add one incident, unless the one drawn would not show on this series."""
    kind = rng.choice(INCIDENTS)
    length = rng.integers(*LENGTHS.get(kind, (6, 90)))
    span = slice(start, start + length)
    part, level = values[span], values[span].mean()
    size = reach * np.exp(rng.uniform(0.4 if kind == "spike" else 0.1, 1.8))
    if rng.random() < 0.1:
        size *= 10 ** rng.uniform(1, 4)
    if size < level and rng.random() < 0.5:
        size = -size
    if kind in ("spike", "shift"):
        part += size
    elif kind == "ramp":
        part += 1.5 * size * np.linspace(0.1, 1, length)
    elif kind == "creep":  # there and back, with no jump to give it away
        part += 2 * size * np.sin(np.linspace(0, np.pi, length))
    elif kind == "drift":
        extreme = values.max() + size / 2 if size > 0 else values.min() + size / 2
        part += (extreme - level) * np.sin(np.linspace(0, np.pi, length)) ** 2
    elif kind == "variance":
        part += size * rng.standard_normal(length) / 1.5
    elif kind == "stuck" and np.mean(np.diff(values) == 0) < 0.1:
        part[:] = values[start - 1]
    elif kind == "outage" and level > reach:
        part[:] = 0
    else:
        return
    labels[span] = True
