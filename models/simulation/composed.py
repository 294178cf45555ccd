"""A metric that is composed of parts, read through some kind of noise, with faults that change one part or all."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..options import COUNT, PLAIN, SHARE, SUMMARY
from ..scoring.series import TrainingSeries
from ..signals.clock import DAY
from ..training import faults
from ..training.faults import Fault, Random, Site, log_uniform, trailing_mean
from .parts import CHANCES, Maker, Part, bursts, noise, routine
from .services import START

# Each step in seconds, and how often it is drawn.
STEPS = {15: 2, 30: 6, 60: 24, 120: 5, 300: 38, 600: 5, 900: 5, 3600: 12, 21_600: 1, 86_400: 4}
MOST_SAMPLES = 45_000


class Instrument(NamedTuple):
    """How a course becomes noisy values."""

    course: np.ndarray
    read: Callable[[np.ndarray], np.ndarray]
    deviation: np.ndarray  # of the noise, up to a factor
    quantum: float = 0.0  # the change that one event makes
    measure: int = PLAIN
    events: np.ndarray | None = None
    possible: Callable[[np.ndarray], np.ndarray] = lambda course: course.clip(0)


def composed(
    rng: Random,
    steps: Mapping[int, float] = STEPS,
    crowded: bool = False,
    most_samples: int = MOST_SAMPLES,
    chances: Mapping[Maker, float] = CHANCES,
    read_by: Callable[[Random, np.ndarray, int], Instrument] | None = None,
) -> TrainingSeries:
    """In a `crowded` series most faults follow close on another, or come on top of a new normal."""
    odds = np.array(list(steps.values()))
    step = int(rng.choice(list(steps), p=odds / odds.sum()))
    day = int(DAY // step)
    length = int(min(max(rng.uniform(12, 45) * day, rng.uniform(100, 700)), most_samples * rng.uniform(0.5, 1)))
    times = START + step * (rng.integers(7 * day) + np.arange(length, dtype=float))
    parts = routine(rng, times - START, step, chances)
    load = np.sum([part.heights for part in parts], axis=0)
    odds = np.array(list(INSTRUMENTS.values()))
    make = read_by or list(INSTRUMENTS)[rng.choice(len(odds), p=odds / odds.sum())]
    instrument = make(rng, load, step)

    kinds = {kind: odds for kind, odds in faults.KINDS.items() if kind not in (faults.noisy, faults.stuck)}
    unforeseen, deviation = instrument.read(instrument.course) - instrument.course, instrument.deviation
    if make in FOLLOW_LOAD:
        unit = instrument.course.sum() / load.sum()
        kinds |= {_of_part(part, unit): 200 / len(parts) for part in parts[1:]}
        for part in (part for part in parts if not part.punctual):
            unforeseen = unforeseen + unit * (part.heights - part.heights.mean())
            deviation = np.hypot(deviation, unit * part.heights.std())
    if crowded:
        kinds[faults.lasting] = sum(kinds.values()) / 2
        kinds[faults.relapse] = sum(kinds.values())
        kinds[faults.long_outage] = kinds[faults.lasting] / 8
    # Nothing tells the first weekend or weekly job from a fault.
    weekly = np.any([np.broadcast_to(part.weekly, length) for part in parts], axis=0)
    unseen = faults.widened(weekly & (times < times[0] + 7 * DAY), day // 4 + 2)
    roughness = _roughness(unforeseen, deviation, instrument, day)
    course, labels, judged = faults.place_faults(
        instrument.course,
        step,
        roughness,
        kinds,
        rng,
        unseen,
        instrument.possible,
        soon=0.9 if crowded else faults.SOON,
    )
    series = TrainingSeries(
        times, instrument.read(course), labels, judged=judged, measure=instrument.measure, events=instrument.events
    )
    if rng.random() < 0.12 and instrument.measure == PLAIN:  # faults that change the noise itself
        series = faults.plant(series._replace(values=instrument.read(instrument.course), labels=unseen), rng)
    if rng.random() < 0.08 and make is gauge:  # such as an availability, whose changes are a tiny part of its level
        series = series._replace(values=series.values + np.median(series.values) * 10 ** rng.uniform(1, 3))
    return _with_gaps(series._replace(simulated=True), rng, day)


def gauge(rng: Random, load: np.ndarray, step: int) -> Instrument:
    """Noise in proportion to the load or not, perhaps worst when there is least, and perhaps with bursts."""
    size, share, shocks = 10 ** rng.uniform(-1, 3), log_uniform(rng, 0.004, 0.15), noise(rng, len(load), step)
    power, relative = rng.choice([1, 1, 1, 0.5, 0]), load / load.mean()
    scale = share * load.mean() * size
    if rng.random() < 0.3:
        shocks = shocks + bursts(rng, len(load), step)

    def read(course: np.ndarray) -> np.ndarray:
        return (course + scale * (course / (load.mean() * size)).clip(0) ** power * shocks).clip(0)

    return Instrument(load * size, read, scale * (relative + 0.01) ** power)


def count(rng: Random, load: np.ndarray, step: int) -> Instrument:
    size, share = 10 ** rng.uniform(-1, 3.3) / load.mean(), log_uniform(rng, 0.005, 0.15)
    shocks = noise(rng, len(load), step) + (bursts(rng, len(load), step) if rng.random() < 0.2 else 0)
    factor, per = np.exp(share * np.minimum(shocks, 0)) + share * shocks.clip(0), rng.choice([0, 0, 1, step])
    return Instrument(
        load * size / max(per, 1),
        lambda course: rng.poisson((course * max(per, 1) * factor).clip(0, 1e12)) / max(per, 1),
        np.hypot(np.sqrt(load * size + 0.3), share * load * size) / max(per, 1),
        1 / max(per, 1),
        COUNT if per else PLAIN,
        np.full(len(load), float(per)) if per else None,
    )


def rare_events(rng: Random, load: np.ndarray, step: int) -> Instrument:
    """Such as restarts: none for days, or one now and then. They may come on top of a constant."""
    course, per = np.full(len(load), log_uniform(rng, 1, 100) / len(load)), rng.choice([0, 0, 1, step])
    base = rng.integers(1, 6) * (per == 0 and rng.random() < 0.4)
    return Instrument(
        course / max(per, 1),
        lambda course: base + rng.poisson((course * max(per, 1)).clip(0, 1e12)) / max(per, 1),
        np.ones(len(load)),
        1.3 / max(per, 1),
        COUNT if per else PLAIN,
        np.full(len(load), float(per)) if per else None,
    )


def share(rng: Random, load: np.ndarray, step: int) -> Instrument:
    """The part of some requests that fails, or that succeeds."""
    requests = _requests(rng, load)
    rate = log_uniform(rng, 0.0005, 0.03) if rng.random() < 0.8 else log_uniform(rng, 0.2, 5) / requests.sum()
    factor, succeeds = np.exp(rng.uniform(0, 0.3) * noise(rng, len(load), step)), rng.random() < 0.15
    course = np.full(len(load), 1 - rate if succeeds else rate)

    def read(course: np.ndarray) -> np.ndarray:
        failed = rng.binomial(requests, ((1 - course if succeeds else course) * factor).clip(0, 1)) / requests
        return 1 - failed if succeeds else failed

    known = (SHARE, requests.astype(float)) if rng.random() < 0.5 else (PLAIN, None)
    instrument = Instrument(
        course, read, np.sqrt(rate * requests + 0.3) / requests, 1 / np.quantile(requests, 0.7), *known
    )
    return instrument._replace(possible=lambda course: course.clip(0, 1))


def latency(rng: Random, load: np.ndarray, step: int) -> Instrument:
    """A mean or quantile of some requests. When they are few it is noisy, or leaps to a slow one's bucket."""
    requests, shocks = _requests(rng, load), noise(rng, len(load), step)
    spread = np.hypot(log_uniform(rng, 0.002, 0.1), rng.choice([0, 1, 1]) * rng.uniform(0.2, 1.2) / np.sqrt(requests))
    beyond, leap = rng.choice([0.5, 0.5, 0.1, 0.01]), log_uniform(rng, 1, 40) * (rng.random() < 0.5)
    slow = rng.binomial(requests, min(log_uniform(rng, 0.001, 0.03), beyond / 5)) >= beyond * requests
    factor = np.exp(spread * shocks) + slow * leap * rng.uniform(0.05, 1, len(load))
    course = 10 ** rng.uniform(-2, 3) * (1 + rng.uniform(0, 0.4) * load / load.max())
    known = (SUMMARY, requests.astype(float)) if rng.random() < 0.7 else (PLAIN, None)
    deviation = course * np.hypot(spread, leap / 4 * (beyond * requests < 3))
    return Instrument(course, lambda course: course * factor, deviation, 0.0, *known)


def replicas(rng: Random, load: np.ndarray, step: int) -> Instrument:
    """A small whole number that follows the load."""
    course, factor = load * rng.uniform(3, 30) / load.max(), 1 + rng.uniform(0, 0.06) * noise(rng, len(load), step)
    return Instrument(course, lambda course: np.ceil(course * factor).clip(0), 1 + course / 20, 1.0)


def constant(rng: Random, load: np.ndarray, step: int) -> Instrument:
    """A flag, a setting, or the share of some targets that are up."""
    level = float(rng.choice([1, 1, 1, int(rng.integers(2, 1000)), rng.uniform(0, 100)]))
    targets = rng.choice([1, int(rng.integers(2, 20))]) if level == 1 else 1 if level == int(level) else 1000

    def read(course: np.ndarray) -> np.ndarray:
        return ((course * targets).round() / targets).clip(0, 1 if level == 1 else np.inf)

    course, quantum = read(np.full(len(load), level)), (0.25 if level == 1 else 1) / targets
    return Instrument(course, read, np.ones(len(load)), quantum, possible=read)


INSTRUMENTS = {gauge: 50, count: 16, rare_events: 8, share: 11, latency: 12, replicas: 4, constant: 5}
FOLLOW_LOAD = (gauge, count, replicas)


def _requests(rng: Random, load: np.ndarray) -> np.ndarray:
    busy = ((load - load.min()) / (np.ptp(load) or 1)) ** rng.uniform(1, 3)
    return 1 + rng.poisson(log_uniform(rng, 0.3, 30) + log_uniform(rng, 20, 5000) * busy)


def _of_part(part: Part, unit: float) -> faults.Kind:
    """Faults of one part: it stays away, stays on, stops moving, or its troughs fill."""

    def change(site: Site) -> Fault:
        rng, longest = site.rng, min(part.period, site.day)
        span = site.span(max(longest / 6, 3), max(2 * longest, site.day / 2))
        heights, top = part.heights[site.start :][: len(span)], part.heights.max()
        match rng.choice(["away", "away", "on", "still", "filling"]):
            case "away":
                return Fault(span - unit * heights * rng.choice([1, 1, rng.uniform(0.4, 1)]))
            case "on":
                return Fault(span + unit * (top - heights))
            case "still":
                return Fault(span + unit * (part.heights.mean() - heights))
        span = site.span(site.day / 6 + 3, 3 * site.day)
        filled = (top - part.heights[site.start :][: len(span)]) * np.linspace(0, rng.uniform(0.4, 1), len(span))
        return Fault(span + unit * filled)

    return change


def _roughness(unforeseen: np.ndarray, deviation: np.ndarray, instrument: Instrument, day: int) -> faults.Roughness:
    """From the known noise, which may be worse at some hours. A change is never plain below a few events."""
    found, least = {}, 0.004 * np.abs(instrument.course).mean() + 1e-9
    for window in (each for each in faults.WINDOWS if each <= day):
        local = np.sqrt(trailing_mean(np.r_[deviation[:window], deviation] ** 2, window)[window:])
        means = trailing_mean(unforeseen, window) / local
        moves = means - np.roll(trailing_mean(means, 6 * window), window)
        peak = min(faults.rough_day(means, day), 1.2 * faults.rough_day(moves, day))
        events = instrument.quantum * 1.7 / window
        found[window] = np.maximum(peak * local, max(events, least))
    return found


def _with_gaps(series: TrainingSeries, rng: Random, day: int) -> TrainingSeries:
    """Samples go missing, one by one or for long. An export may have filled a gap with a straight line."""
    length, kind = len(series.times), rng.random()
    kept = rng.random(length) >= (rng.uniform(0, 0.85) if kind < 0.06 else 0)
    for _ in range(rng.integers(1, 8) * (0.06 <= kind < 0.22)):
        start = int(rng.integers(min(2 * day, length // 2), length))
        kept[start : start + int(log_uniform(rng, 2, 5 * day))] = False
    kept[[0, -1]] = True
    if not 0.18 <= kind < 0.22 or series.judged is None:
        return series.take(kept)
    values = np.interp(series.times, series.times[kept], series.values[kept])
    return series._replace(values=values, labels=series.labels & kept, judged=series.judged | ~kept)
