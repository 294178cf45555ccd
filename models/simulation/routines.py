"""Simulated metrics that keep a routine for weeks, with noise that follows their level, and incidents that break it."""

import numpy as np

from ..fgn.noise import simulate_fgn
from ..scoring.series import LabelledSeries
from .services import DAY, START, time_grid

HOUR = 3600
STEPS_AND_DAYS = ((30, 10), (60, 12), (60, 18), (300, 28), (300, 28), (900, 35), (3600, 42))
PARTS = ("wave", "wave", "wave", "hours", "job", "job", "schedule", "swing", "sawtooth", "none")
READINGS = ("proportional", "proportional", "additive", "counts", "counts", "mean of requests", "share", "flag")
INCIDENTS = ("scaled", "scaled", "idle", "pinned", "leak", "zero")
# A change is labelled where it is this many times the noise there.
VISIBLE = 5.0


def routine(rng: np.random.Generator) -> LabelledSeries:
    """One metric with a random routine and kind of reading, and up to four labelled incidents in its second half."""
    step, times = time_grid(rng, STEPS_AND_DAYS)
    load = 1 + np.sum([_part(rng, times - START, step) for _ in range(rng.integers(1, 3))], axis=0)
    reading = rng.choice(READINGS)
    usual = load if reading not in ("mean of requests", "share", "flag") else np.ones(len(times))
    if reading == "counts" and rng.random() < 0.3:
        usual = load - 1
    noise = simulate_fgn(len(times), rng.uniform(0.5, 0.9), rng)
    read, deviation = _reader(rng, reading, usual, load, noise)

    course, labels, end = usual.copy(), np.zeros(len(times), bool), len(times)
    for part in np.array_split(np.arange(len(times) // 2, len(times) - 2 * DAY // step), rng.choice([2, 4])):
        start, kind = int(rng.choice(part)), "zero" if reading == "flag" else rng.choice(INCIDENTS)
        seconds = np.exp(rng.uniform(*np.log((120, HOUR) if reading == "flag" else (900, DAY / 2))))
        span = slice(start, start + (2 * DAY // step if kind == "leak" else max(int(seconds / step), 3)))
        changed = _incident(rng, kind, usual, span)
        if (shown := np.flatnonzero(np.abs(changed - usual[span]) > VISIBLE * deviation[span])).size:
            course[span] = changed
            labels[start + shown[0] : start + shown[-1] + 1] = True
            if kind == "leak":
                end = span.stop
                break
    return LabelledSeries(times[:end], read(course)[:end], labels[:end])


def _part(rng: np.random.Generator, times: np.ndarray, step: int) -> np.ndarray:
    """One part of a routine, which adds to a base load of 1."""
    height, day = np.exp(rng.uniform(-1, 2.7)), times / DAY
    weekend = np.where(day % 7 >= 5, rng.choice([1, 1, rng.uniform(0, 0.7)]), 1)
    match rng.choice(PARTS):
        case "wave":
            bulge = np.exp(rng.uniform(0.3, 2) * (np.cos(2 * np.pi * (day - rng.uniform(0.4, 0.8))) - 1))
            return height * bulge * weekend * (1 + 0.2 * rng.random() * np.sin(4 * np.pi * (day + rng.random())))
        case "hours":
            return height * ((times - rng.integers(24, 44) * 900) % DAY < rng.integers(20, 56) * 900) * weekend**2
        case "job":
            late = rng.normal(0, rng.choice([0, 300]), int(day[-1]) + 1)[day.astype(int)]
            return height * ((times - late - rng.integers(288) * 300) % DAY < max(rng.uniform(600, 3 * HOUR), step))
        case "schedule":
            period = step * int(rng.integers(4, 130))
            return height * (times % period < max(step, period * rng.uniform(0.03, 0.4)))
        case "swing":
            return height / 2 * (1 + np.sin(2 * np.pi * times / (step * np.exp(rng.uniform(2, 6)))))
        case "sawtooth":
            return np.cumsum(rng.gamma(8, 1 / 8, len(times)) / rng.uniform(8, 90)) % 1 * min(height, 3)
    return np.zeros(len(times))


def _reader(rng: np.random.Generator, reading: str, usual: np.ndarray, load: np.ndarray, noise: np.ndarray) -> tuple:
    """A function from a course to noisy values, and the standard deviation of that noise in the course's unit."""
    share, size = np.exp(rng.uniform(-4.6, -2)), np.exp(rng.uniform(1, 7))
    requests = 1 + rng.poisson(rng.uniform(1, 30) + 100 * (load - 1) ** 2)
    match reading:
        case "additive":
            return lambda course: size * (course + share * usual.mean() * noise), np.full(
                len(usual), share * usual.mean()
            )
        case "counts":
            deviation = np.hypot(share * usual, np.sqrt(usual * size + 1) / size)
            return lambda course: rng.poisson(size * course * np.exp(share * noise)).astype(float), deviation
        case "mean of requests":
            deviation = np.hypot(share, rng.uniform(0.3, 1.2) / np.sqrt(requests))
            return lambda course: size * course * np.exp(deviation * noise), deviation
        case "share":
            rate = share / 3
            return lambda course: rng.binomial(requests, (rate * course).clip(0, 1)) / requests, (
                rate * requests
            ) ** -0.5
        case "flag":
            return lambda course: course, np.zeros(len(usual))
    return lambda course: size * course * np.exp(share * noise), share * usual


def _incident(rng: np.random.Generator, kind: str, usual: np.ndarray, span: slice) -> np.ndarray:
    part = usual[span]
    match kind:
        case "scaled":
            return part * rng.choice([rng.uniform(0.1, 0.7), np.exp(rng.uniform(0.4, 2.5))])
        case "idle":
            return np.minimum(part, np.quantile(usual, 0.05))
        case "pinned":
            return np.full(len(part), np.quantile(usual, 0.999))
        case "leak":
            return part + usual.mean() * rng.uniform(0.2, 1.5) * np.linspace(0, 1, len(part))
    return np.zeros(len(part))
