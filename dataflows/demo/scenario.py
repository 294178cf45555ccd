"""Ten days of a simulated web shop, with a few incidents in the last two."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.fgn.noise import simulate_fgn
from ...operators.data.events import rfc3339

START = 1_767_571_200  # Monday 5 January 2026
STEP, HOUR, DAY = 300, 3600, 86_400
TIMES = START + np.arange(0, 10 * DAY, STEP)
HISTORY = 8 * DAY // STEP  # samples before the part that is shown slowly

# Level, daily swing and noise as shares of the level, and the noise's Hurst exponent.
METRICS = {
    "cart.latency_ms": (180.0, 0.10, 0.03, 0.8),
    "checkout.orders": (420.0, 0.45, 0.03, 0.7),
    "db.connections": (64.0, 0.20, 0.02, 0.9),
    "gateway.availability": (99.97, 0.0, 0.00004, 0.5),
    "login.requests": (900.0, 0.50, 0.03, 0.85),
    "queue.depth": (35.0, 0.15, 0.05, 0.75),
    "search.latency_ms": (95.0, 0.12, 0.04, 0.9),
    "worker.heartbeats": (60.0, 0.0, 0.01, 0.5),
}

Values = NDArray[np.float64]


class Incident(NamedTuple):
    series: str
    start: int
    end: int
    story: str
    effect: Callable[[Values], Values]

    def covers(self, series: str, time: float) -> bool:
        return series == self.series and self.start <= time <= self.end


def _incident(series: str, hour: float, hours: float, story: str, effect: Callable[[Values], Values]) -> Incident:
    start = int(TIMES[HISTORY] + hour * HOUR)
    return Incident(series, start, int(start + hours * HOUR), story, effect)


INCIDENTS = (
    _incident("cart.latency_ms", 4, 1.5, "a bad deploy adds 60% latency", lambda x: 1.6 * x),
    _incident("checkout.orders", 13, 1, "payments fail and orders halve", lambda x: 0.5 * x),
    _incident("db.connections", 21, 3, "connections leak", lambda x: x + np.linspace(0, 40, len(x))),
    _incident("worker.heartbeats", 30, 2, "the worker stops reporting", lambda x: x * np.nan),
    _incident("gateway.availability", 38, 1, "availability falls to 99.8%", lambda x: x - 0.17),
)


def simulate() -> dict[str, Values]:
    """Each metric's values at TIMES; NaN where it sent nothing."""
    rng = np.random.default_rng(0)
    daytime = -np.cos(2 * np.pi * (TIMES - 2 * HOUR) / DAY)
    metrics = {
        name: level * (1 + swing * daytime + noise * simulate_fgn(len(TIMES), hurst, rng))
        for name, (level, swing, noise, hurst) in METRICS.items()
    }
    for incident in INCIDENTS:
        during = (incident.start <= TIMES) & (incident.end > TIMES)
        metrics[incident.series][during] = incident.effect(metrics[incident.series][during])
    return {name: values.round(4) for name, values in metrics.items()}


def samples_at(metrics: dict[str, Values], index: int) -> list[tuple[str, int, float]]:
    values = ((name, float(series[index])) for name, series in metrics.items())
    return [(name, int(TIMES[index]), value) for name, value in values if np.isfinite(value)]


def write_files(metrics: dict[str, Values], data: Path, labels: Path) -> None:
    with data.open("w", newline="") as file:
        rows = (sample for index in range(len(TIMES)) for sample in samples_at(metrics, index))
        csv.writer(file).writerows([("series", "timestamp", "value"), *rows])
    with labels.open("w", newline="") as file:
        windows = ((each.series, rfc3339(each.start), rfc3339(each.end - STEP)) for each in INCIDENTS)
        csv.writer(file).writerows([("series", "start", "end"), *windows])
