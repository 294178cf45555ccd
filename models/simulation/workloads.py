"""Simulated machines and feeds whose normal course is rough, with incidents that are more than one more burst."""

import numpy as np

from ..fgn.noise import simulate_fgn
from ..scoring.series import LabelledSeries
from .services import DAY, daily_pattern, noisy, time_grid, wander

STEPS_AND_DAYS = ((300, 14), (300, 14), (300, 42), (900, 42), (3600, 60))
COURSES = ("viral", "viral", "cron", "modes", "idle", "quantised", "filling", "service", "service", "service")
INCIDENTS = ("spike", "spike", "shift", "lasting", "lasting", "flat", "slow", "calm", "noisier")
# A change that stays is labelled for this many samples, and is the new normal from then on.
LASTING_LABELLED = 30


def workload(rng: np.random.Generator) -> LabelledSeries:
    """One metric with a random step and course, and up to two labelled incidents after its third day."""
    step, times = time_grid(rng, STEPS_AND_DAYS)
    course, pattern, day = rng.choice(COURSES), daily_pattern(rng, times), DAY // step
    normal, whole = _course(rng, course, pattern)
    if course in ("viral", "service"):
        noise = np.abs(normal - pattern * normal.mean() / pattern.mean())
    else:
        noise = np.abs(3 * np.diff(normal) if course == "filling" else normal - np.median(normal))
    largest, usual = max(noise.max(), 3.0 * whole), max(1.5 * np.median(noise), 1.0 * whole)

    values, labels = normal.copy(), np.zeros(len(times), bool)
    for part in np.array_split(np.arange(3 * day, len(times) - 2 * day - LASTING_LABELLED), 2):
        start, kind, length = int(rng.choice(part)), rng.choice(INCIDENTS), LASTING_LABELLED
        if kind in ("spike", "shift"):
            length, least = (rng.integers(1, 4), 0.2) if kind == "spike" else (rng.integers(6, 60), -0.2)
            values[start : start + length] += largest * np.exp(least + rng.uniform(0, 1.25))
        elif kind == "lasting" and usual > 0:
            scaled = np.median(values) > 4 * usual and rng.random() < 0.5
            values[start:] += values[start:] * rng.choice([-0.7, 1.5]) if scaled else usual * rng.uniform(5, 12)
        elif kind == "noisier" and usual > 0:
            values[start:] += largest * np.abs(rng.standard_normal(len(times) - start))
        elif kind == "slow":
            length, swell = day, np.sin(np.linspace(0, np.pi, day)) ** 2
            values[start : start + day] += np.ptp(normal) * rng.uniform(0.7, 1.5) * swell
        elif kind == "flat" and course == "service" and np.ptp(pattern) * normal.mean() > 10 * usual:
            start, length = start + int(np.argmin(pattern[start : start + day])), day
            values[start : start + day] *= pattern[start] / pattern[start : start + day]
        elif kind == "calm" and course in ("cron", "service") and not whole:
            length = max(day // 2, LASTING_LABELLED)
            values[start : start + length] = rng.normal(np.median(values[start : start + length]), usual / 20, length)
        else:
            continue
        labels[start : start + length] = True
        if kind in ("lasting", "noisier"):
            break
    return LabelledSeries(times, values.round() if whole else values, labels)


def _course(rng: np.random.Generator, course: str, pattern: np.ndarray) -> tuple[np.ndarray, bool]:
    """Values with no incident, and whether they are counts."""
    length = len(pattern)
    noise = simulate_fgn(length, rng.uniform(0.4, 0.9), rng)
    match course:
        case "viral":  # power-law bursts that die away
            bursts = 3 * (rng.random(length) < rng.uniform(0.003, 0.02)) * rng.pareto(rng.uniform(2, 3), length)
            bursts = np.convolve(bursts, rng.uniform(0.2, 0.85) ** np.arange(30))[:length]
            rate = 10 ** rng.uniform(0, 2) * pattern * np.exp(0.25 * noise + 0.3 * wander(rng, length, 200))
            return rng.poisson(rate * (1 + bursts)).astype(float), True
        case "cron":  # a job many times a day, in step with the samples or not
            period = rng.uniform(4, 40) if rng.random() < 0.5 else rng.choice([6, 12, 24])
            heights = rng.uniform(0.2, 5) * rng.lognormal(0, rng.uniform(0.02, 0.5), length)
            return 100 * (pattern**0.2 + 0.02 * noise + heights * (np.arange(length) % period < 1)), False
        case "modes":  # a few levels, as under an autoscaler
            levels = rng.choice(rng.uniform(0.2, 3, rng.integers(2, 4)), length)
            held = np.repeat(levels, rng.geometric(1 / rng.uniform(10, 80), length))[:length]
            return 100 * held * (1 + rng.choice([0.02, 0.1]) * noise), False
        case "idle":  # nothing, and now and then a lot
            busy = np.convolve(rng.random(length) < rng.uniform(0.005, 0.05), np.ones(rng.integers(1, 5)))[:length]
            return (busy > 0) * rng.lognormal(8, rng.uniform(0.3, 1.2), length), False
        case "quantised":
            coarse = (3 * pattern**0.3 + rng.uniform(0.2, 0.7) * noise).round()
            return coarse + 0.02 * rng.integers(-1, 2, length), False
        case "filling":  # a disk
            written = np.cumsum(pattern * rng.lognormal(0, rng.uniform(0.2, 1), length))
            return 100 + written / 100 + rng.choice([0.01, 0.1, 1]) * noise, False
        case _:
            return noisy(rng, pattern)
