"""Faults to train on, planted in a series that is real or simulated.

A fault is kept only if it is plain: far beyond what a rough day brings, on some time scale. It is labelled from when it
shows until soon after it has become plain. The rest of it is not judged, and its recovery is normal.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..options import SHARE
from ..scoring.series import AnySeries, TrainingSeries, for_training
from ..signals.clock import DAY, HOUR

WINDOWS = (1, 4, 16, 64, 256, 1024)  # samples, whose means are held against those of a rough day
SHOWS, PLAIN = 1.2, 2.3  # times that
GROSS = (4.5, 9.0)  # a fault that grows is labelled again where it reaches these
PROMPT_SAMPLES, PROMPT_TIME = 4, HOUR / 3  # within which a plain fault should be caught
STALE = 6 * HOUR  # a level that has held for this long is the new normal
FEWEST_DAYS = 4  # of a series that is planted in
SOON = 0.25  # the chance that a fault follows close on another
TRIES = 20

Random = np.random.Generator
Roughness = Mapping[int, np.ndarray]  # by window: how far a rough day strays, at each sample


class Site(NamedTuple):
    """Where a fault is to begin."""

    normal: np.ndarray  # the course with no fault
    course: np.ndarray
    start: int
    day: int  # in samples
    roughness: Roughness
    rng: Random

    def span(self, least: float, most: float) -> np.ndarray:
        """The course from the start on, for a random number of samples."""
        return self.course[self.start : self.start + max(1, int(log_uniform(self.rng, least, most)))]

    def size(self, length: int, least: float, most: float) -> float:
        """A random change, in what a rough day brings over such a length."""
        window = max(each for each in self.roughness if each <= max(1, length // 3))
        absurd = 10 ** self.rng.uniform(1, 6) if self.rng.random() < 0.06 else 1
        sign = 1 if self.rng.random() < 0.62 else -1
        return sign * absurd * self.roughness[window][self.start] * log_uniform(self.rng, least, most)

    @property
    def past(self) -> np.ndarray:
        return self.course[max(0, self.start - 7 * self.day) : self.start]


class Fault(NamedTuple):
    course: np.ndarray  # in place of the one from the site's start on
    holds: bool = False  # whether it is one steady level, which in time is the new normal


Kind = Callable[[Site], Fault]


def log_uniform(rng: Random, least: float, most: float) -> float:
    return float(np.exp(rng.uniform(np.log(least), np.log(max(least, most)))))


def burst(site: Site) -> Fault:
    part = site.span(1, site.day / 4)
    fading = np.exp(-site.rng.uniform(0, 3) * (site.rng.random() < 0.4) * np.linspace(0, 1, len(part)))
    return Fault(part + site.size(len(part), 1.5, 15) * fading)


def scaled(site: Site) -> Fault:
    return Fault(site.span(2, site.day / 2) * log_uniform(site.rng, 1.2, 8) ** site.rng.choice([1, -1]))


def lasting(site: Site) -> Fault:
    part = site.span(site.day / 2, 12 * site.day)
    factor = log_uniform(site.rng, 1.2, 6) ** site.rng.choice([1, -1])
    changed = part * factor if site.rng.random() < 0.4 else part + site.size(12, 2, 20)
    way_back = 1 if site.rng.random() < 0.6 else max(1, int(log_uniform(site.rng, 2, site.day / 6)))
    return Fault(part + (changed - part) * np.minimum(np.arange(len(part), 0, -1) / way_back, 1), holds=True)


def relapse(site: Site) -> Fault:
    """From a new normal it moves towards the old one, and stops short of it or goes past it."""
    part = site.span(10, site.day / 6 + 10)
    share = site.rng.uniform(0.35, 0.8) if site.rng.random() < 0.6 else site.rng.uniform(1.12, 1.5)
    return Fault(part + share * (site.normal[site.start :][: len(part)] - part))


def outage(site: Site) -> Fault:
    part = site.span(2, site.day / 4 if site.rng.random() < 0.8 else 5 * site.day)
    return Fault(np.full(len(part), 0.0 if site.rng.random() < 0.7 else site.past.min()))


def long_outage(site: Site) -> Fault:
    """It becomes what most of the last days had, and its end is still no fault."""
    return Fault(np.zeros(len(site.span(2 * site.day, 7 * site.day))))


def ramp(site: Site) -> Fault:
    part = site.span(site.day / 24 + 3, 6 * site.day)
    return Fault(part + site.size(len(part), 3, 25) * np.arange(1, len(part) + 1) / len(part))


def flat(site: Site) -> Fault:
    """Its peak does not come, or it is pinned at one."""
    share = site.rng.uniform(0, 0.25) if site.rng.random() < 0.7 else site.rng.uniform(0.95, 1)
    part = site.span(site.day / 24 + 2, site.day)
    return Fault(np.quantile(site.past, share) + site.rng.choice(np.diff(site.past), len(part)) / 3)


def capped(site: Site) -> Fault:
    ceiling = np.quantile(site.past, site.rng.uniform(0.2, 0.7))
    return Fault(np.minimum(site.span(site.day / 24 + 2, site.day), ceiling))


def untimely(site: Site) -> Fault:
    """The course of another time of day."""
    length = len(site.span(site.day / 24 + 2, site.day))
    earlier = max(0, site.start - length - int(site.rng.uniform(0.2, 0.8) * site.day))
    return Fault(site.course[earlier : earlier + length])


def noisy(site: Site) -> Fault:
    part = site.span(site.day / 48 + 6, site.day / 2)
    return Fault(part + site.size(1, 0.7, 4) * site.rng.normal(size=len(part)))


def stuck(site: Site) -> Fault:
    return Fault(np.full(len(site.span(site.day / 12 + 24, 2 * site.day)), site.course[site.start - 1]))


# Each kind, and how often it is tried.
KINDS: dict[Kind, float] = {
    burst: 24, scaled: 18, lasting: 18, outage: 9, ramp: 12, flat: 10, capped: 4, untimely: 6, noisy: 5, stuck: 4,
    relapse: 150,  # it can only follow a lasting fault
}  # fmt: skip


def plant(series: AnySeries, rng: Random) -> TrainingSeries:
    """A series with faults in it. Its own incidents are not judged, and one that is too short gets no fault."""
    series = for_training(series)
    values, known = np.asarray(series.values, float), np.asarray(series.labels, bool)
    step = float(np.median(np.diff(series.times))) if len(values) > 1 else DAY
    day = max(2, round(DAY / step))
    if len(values) < FEWEST_DAYS * day:
        return series._replace(labels=np.zeros(len(values), bool), judged=~widened(known, PROMPT_SAMPLES))
    if series.options.counter:
        values = np.diff(values, prepend=values[0]).clip(0)
    whole = bool((values == values.round()).all())
    quantum = 1.0 if whole else 1 / np.median(series.events) if series.events is not None else 0.0
    least = 2e-3 * abs(np.median(values)) + 1e-12
    roughness = {
        window: np.broadcast_to(_roughest(values, window, day) + max(least, quantum / window), len(values))
        for window in WINDOWS
        if window <= day
    }
    lowest, highest = 0 if values.min() >= 0 else -np.inf, 1 if series.measure == SHARE else np.inf

    def possible(course: np.ndarray) -> np.ndarray:
        return (course.round() if whole else course).clip(lowest, highest)

    course, labels, judged = place_faults(values, step, roughness, KINDS, rng, widened(known, 30), possible)
    return series._replace(values=course.cumsum() if series.options.counter else course, labels=labels, judged=judged)


def place_faults(
    normal: np.ndarray,
    step: float,
    roughness: Roughness,
    kinds: Mapping[Kind, float],
    rng: Random,
    taken: np.ndarray,
    possible: Callable[[np.ndarray], np.ndarray],
    soon: float = SOON,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The course with a fault every few days, its labels, and where it is judged.

    None begins where it is `taken`. `possible` gives the nearest course that such a series can have.
    """
    day, course = max(2, round(DAY / step)), normal.copy()
    labels, judged, odds = np.zeros(len(course), bool), ~taken, np.array(list(kinds.values()))
    prompt, pause = int(max(min(PROMPT_SAMPLES, STALE / step), PROMPT_TIME / step, 1)), max(day, 48)
    start, recoveries = int(max(day, 30) * rng.uniform(1.2, 9)), []
    while start < len(course) - day - prompt:
        busy, close = 0, 1.0
        for _ in range(TRIES):
            at = start + int(rng.integers(day))
            kind = list(kinds)[rng.choice(len(odds), p=odds / odds.sum())]
            fault = kind(Site(normal, course, at, day, roughness, rng))
            end, changed = at + len(fault.course), possible(fault.course)
            if (changed == course[at:end]).all():
                continue
            shown = _visibility(changed - course[at:end], roughness, at)
            if course[at] != normal[at]:
                shown = np.minimum(shown, _visibility(changed - normal[at:end], roughness, at))
            if kind is stuck and np.mean(np.diff(course[max(0, at - day) : at]) == 0) < 0.1:
                shown = np.maximum(shown, np.arange(len(shown)) / 8)
            if shown.max() < PLAIN or taken[at : at + int(np.argmax(shown >= PLAIN)) + prompt].any():
                continue
            first, plain = at + int(np.argmax(shown > SHOWS)), at + int(np.argmax(shown >= PLAIN))
            stale = plain + max(int(STALE / step), 3 * prompt) if fault.holds else end + 2 * prompt
            course[at:end], judged[at:stale] = changed, False
            # An earlier fault that ends under this one recovers only in part, which nothing tells from a relapse.
            for recovery in (each for each in recoveries if at < each < end):
                judged[max(recovery - day // 6, at) : recovery + day // 6 + prompt] = False
            recoveries.append(end)
            labelled = min(end, plain + max(prompt, (plain - first) // 2))
            labels[first:labelled] = True
            for level in GROSS[: len(GROSS) * (not fault.holds)]:
                if (gross := at + int(np.argmax(shown >= level))) > labelled:
                    labelled = min(end, gross + max(prompt, (gross - first) // 4))
                    labels[gross:labelled] = True
            # The next fault may come on top of a new normal, or while this one is still in the yardsticks.
            busy, close = (stale if rng.random() < 0.65 else max(end, stale)) - start, max(soon, 0.7 * fault.holds)
            break
        start += busy + int(pause * (log_uniform(rng, 0.02, 1.5) if rng.random() < close else rng.uniform(2, 9)))
    return course, labels, judged | labels


def trailing_mean(values: np.ndarray, window: int) -> np.ndarray:
    """Zeros stand before the first value."""
    summed = np.cumsum(values)
    return (summed - np.r_[np.zeros(window), summed][: len(values)]) / window


def rough_day(residuals: np.ndarray, day: int) -> float:
    """The largest residual of a day that is rougher than three in four."""
    day = min(max(day, 16), len(residuals))
    return float(np.quantile(np.abs(residuals[len(residuals) % day :]).reshape(-1, day).max(axis=1), 0.75))


def widened(flags: np.ndarray, margin: int) -> np.ndarray:
    return trailing_mean(np.r_[flags, np.zeros(margin)], 2 * margin + 1)[margin:] > 0


def _visibility(change: np.ndarray, roughness: Roughness, start: int) -> np.ndarray:
    here = slice(start, start + len(change))
    return np.max([np.abs(trailing_mean(change, window)) / rough[here] for window, rough in roughness.items()], axis=0)


def _roughest(values: np.ndarray, window: int, day: int) -> float:
    """How far a rough day's means stray from the best of these: the time before, the usual day, the usual week."""
    means = trailing_mean(values - values[0], window)
    candidates = [(means, 1.0)]
    for period in (day, 7 * day):
        if (count := len(means) // period) >= 3:
            usual = np.median(means[: count * period].reshape(count, period), axis=0)
            candidates.append((means - np.resize(usual, len(means)), 1 + 1 / count))
    moves = [(each - np.roll(trailing_mean(each, 6 * window), window), doubt) for each, doubt in candidates]
    return min(rough_day(each, day) * doubt for each, doubt in moves + candidates[1:])
