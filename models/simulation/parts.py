"""The parts that a simulated metric is composed of: routines, noise and bursts."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ..fgn.noise import simulate_fgn
from ..signals.clock import DAY, HOUR
from ..training.faults import Random, log_uniform


class Part(NamedTuple):
    heights: np.ndarray
    period: float  # in samples
    punctual: bool = True  # whether its past tells when it comes
    weekly: np.ndarray | bool = False  # where it shows that it follows the week


def days(rng: Random, times: np.ndarray, step: int) -> Part:
    """A daily wave or opening hours, perhaps with quiet weekends, and with days that differ a little."""
    local = times + HOUR * (rng.integers(-3, 4) if rng.random() < 0.7 else rng.integers(24))
    phase, number = local / DAY % 1, (local // DAY).astype(int) + 1
    wave = (0.5 - 0.5 * np.cos(2 * np.pi * phase)) ** rng.uniform(0.8, 3)
    if rng.random() < 0.22:
        wave = 1.0 * ((phase >= rng.integers(24, 42) / 96) & (phase < rng.integers(60, 84) / 96))
    elif rng.random() < 0.3:
        wave = wave * (1 + rng.uniform(0.2, 0.6) * np.sin(4 * np.pi * phase + rng.uniform(0, 6)))
    weekend = rng.choice([1, 1, 0, rng.uniform(0, 0.4), rng.uniform(0.2, 0.9)])
    each_day = np.exp(rng.normal(0, rng.choice([0, 0, 0.02, 0.06]), number.max() + 1))[number]
    heights = (wave if step < DAY else 1.0) * np.where((number - 1) % 7 >= 5, weekend, 1) * each_day
    return Part(log_uniform(rng, 0.15, 25) * heights, DAY / step, weekly=((number - 1) % 7 >= 5) & (weekend != 1))


def weekdays(rng: Random, times: np.ndarray, step: int) -> Part:
    """A load that is there from Monday to Friday."""
    working = (times + HOUR * rng.integers(-6, 7)) // DAY % 7 < 5
    return Part(log_uniform(rng, 0.2, 4) * working, DAY / step, weekly=~working)


def daily_job(rng: Random, times: np.ndarray, step: int) -> Part:
    return Part(_runs(rng, times, DAY, max(log_uniform(rng, 600, 4 * HOUR), step)), DAY / step)


def daily_burst(rng: Random, times: np.ndarray, step: int) -> Part:
    """Too short for the pattern to foresee its height."""
    return Part(2 * _runs(rng, times, DAY, step * int(rng.integers(1, 4))), DAY / step)


def weekly_job(rng: Random, times: np.ndarray, step: int) -> Part:
    heights = _runs(rng, times, 7 * DAY, max(log_uniform(rng, 900, 6 * HOUR), step))
    return Part(heights, DAY / step, weekly=heights > 0)


def _runs(rng: Random, times: np.ndarray, period: float, length: float) -> np.ndarray:
    """A job, which may be a little late or larger each time."""
    since = times - rng.integers(int(period // 60)) * 60 + period
    run = (since // period).astype(int)
    late = rng.uniform(0, rng.choice([0, 0, min(length, 600)]), run.max() + 1)[run]
    sizes = rng.lognormal(0, rng.choice([0, 0.03, 0.1]), run.max() + 1)[run]
    return log_uniform(rng, 0.5, 10) * sizes * ((since % period >= late) & (since % period < late + length))


def schedule(rng: Random, times: np.ndarray, step: int) -> Part:
    """A job that comes many times a day."""
    period = max(rng.choice([300, 600, 900, 1800, 3600, 3600, 7200, 21_600, step * int(rng.integers(4, 60))]), 4 * step)
    running = (times - step * rng.integers(1000)) % period < max(step, period * rng.uniform(0.03, 0.35))
    return Part(log_uniform(rng, 0.5, 10) * running, period / step)


def swing(rng: Random, times: np.ndarray, step: int) -> Part:
    period = log_uniform(rng, 8 * step, 16 * step + 6 * HOUR)
    return Part(log_uniform(rng, 0.3, 4) * (1 + np.sin(2 * np.pi * times / period)) / 2, period / step)


def sawtooth(rng: Random, times: np.ndarray, step: int) -> Part:
    """Such as a heap that is collected, or a disk that is pruned."""
    period, punctual = log_uniform(rng, 5, 200), rng.random() < 0.3
    filled = np.cumsum(np.ones(len(times)) if punctual else rng.gamma(8, 1 / 8, len(times))) / period % 1
    return Part(log_uniform(rng, 0.3, 4) * filled, period, punctual and period < 60)


Maker = Callable[[Random, np.ndarray, int], Part]
CHANCES: dict[Maker, float] = {
    days: 0.52,
    weekdays: 0.08,
    daily_job: 0.17,
    daily_burst: 0.12,
    weekly_job: 0.06,
    schedule: 0.16,
    swing: 0.12,
    sawtooth: 0.12,
}


def routine(rng: Random, times: np.ndarray, step: int, chances: Mapping[Maker, float]) -> list[Part]:
    """A base load, which may grow or be nothing, and then up to three parts. Times count from a Monday's midnight."""
    parts = [make(rng, times, step) for make, chance in chances.items() if rng.random() < chance][:3]
    parts = [part for part in parts if np.ptp(part.heights) > 0]
    growth = 1 + rng.uniform(-0.01, 0.03) * (rng.random() < 0.15) * (times - times[0]) / max(DAY, 20 * step)
    return [Part(growth * (0.0 if parts and rng.random() < 0.1 else 1.0), 0), *parts]


def noise(rng: Random, length: int, step: int) -> np.ndarray:
    """Noise of about unit variance, with a short or a long memory, and perhaps heavy tails or a wandering level."""
    if rng.random() < 0.35:
        shocks = simulate_fgn(length, rng.uniform(0.4, 0.95), rng)
    else:
        heavy = rng.random() < 0.3
        shocks = rng.standard_t(rng.uniform(3, 7), length) if heavy else rng.normal(size=length)
        shocks = _remembered(shocks, rng.uniform(0, 0.9))
    if rng.random() < 0.25:
        shocks = shocks + rng.uniform(0.2, 2) * _remembered(rng.normal(size=length), 1 - 1 / log_uniform(rng, 20, 1000))
    return shocks


def bursts(rng: Random, length: int, step: int) -> np.ndarray:
    """What a restless server does several times a day, in units of its noise."""
    chance = min(log_uniform(rng, 2, 40) * step / DAY, 0.05)
    sizes = (rng.random(length) < chance) * rng.lognormal(rng.uniform(1.3, 3.5), rng.uniform(0.1, 0.6), length)
    shape = rng.uniform(0, 0.85) ** np.arange(20) if rng.random() < 0.7 else np.ones(rng.integers(1, 12))
    return np.convolve(sizes, shape)[:length]


def _remembered(shocks: np.ndarray, memory: float) -> np.ndarray:
    return np.asarray(lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks))
