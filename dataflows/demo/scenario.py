"""Ten days of nine simulated hosts in three zones, with a few faults in the last two days."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.fgn.noise import simulate_fgn
from ...operators.data.events import rfc3339
from ...operators.data.series_key import series_key

START = 1_767_571_200  # Monday 5 January 2026
STEP, HOUR, DAY = 300, 3600, 86_400
TIMES = START + np.arange(0, 10 * DAY, STEP)
HISTORY = 8 * DAY // STEP  # samples before the part that is shown slowly

ZONES = {f"web-{number}": "abc"[(number - 1) // 3] for number in range(1, 10)}
# Level, daily swing and noise as shares of the level, and the noise's Hurst exponent.
METRICS = {
    "requests_per_second": (900.0, 0.45, 0.03, 0.8),
    "latency_ms": (180.0, 0.10, 0.03, 0.8),
    "errors_percent": (0.5, 0.0, 0.08, 0.5),
    "cpu_percent": (35.0, 0.35, 0.04, 0.85),
    "memory_bytes": (6e9, 0.05, 0.01, 0.9),
    "db_connections": (64.0, 0.20, 0.02, 0.9),
}

Values = NDArray[np.float64]


class Injection(NamedTuple):
    """Something that is injected, wherever `label` has `value`."""

    label: str
    value: str
    hour: float  # after the history
    hours: float
    story: str
    factors: dict[str, float]
    gradual: bool = False

    @property
    def start(self) -> int:
        return int(TIMES[HISTORY] + self.hour * HOUR)

    @property
    def end(self) -> int:
        return int(self.start + self.hours * HOUR)

    @property
    def place(self) -> str:
        return f'{self.label}="{self.value}"'


FAULTS = (
    Injection("host", "web-2", 4, 1.5, "a bad deploy", {"latency_ms": 2.3, "errors_percent": 8, "cpu_percent": 1.8}),
    Injection(
        "zone",
        "b",
        13,
        1,
        "the zone's database is slow",
        {"latency_ms": 3, "db_connections": 1.6, "requests_per_second": 0.6},
    ),
    Injection(
        "host", "web-7", 21, 3, "connections and memory leak", {"db_connections": 3, "memory_bytes": 1.9}, gradual=True
    ),
    Injection("host", "web-1", 30, 2, "the host stops reporting", dict.fromkeys(METRICS, np.nan)),
    Injection(
        "host",
        "web-9",
        38,
        1,
        "the balancer drops the host",
        {"requests_per_second": 0.1, "cpu_percent": 0.2, "db_connections": 0.3},
    ),
)


def simulate() -> dict[str, Values]:
    """Each series' values at TIMES; NaN where it sent nothing."""
    rng, fleet = np.random.default_rng(0), {}
    daytime = -np.cos(2 * np.pi * (TIMES - 2 * HOUR) / DAY)
    for host, zone in ZONES.items():
        labels = {"host": host, "zone": zone}
        for name, (level, swing, noise, hurst) in METRICS.items():
            values = level * (1 + swing * daytime + noise * simulate_fgn(len(TIMES), hurst, rng))
            for fault in FAULTS:
                if labels[fault.label] == fault.value and name in fault.factors:
                    during, factor = (fault.start <= TIMES) & (fault.end > TIMES), fault.factors[name]
                    values[during] *= np.linspace(1, factor, during.sum()) if fault.gradual else factor
            fleet[series_key(name, labels)] = values.round(4)
    return fleet


def samples_at(metrics: dict[str, Values], index: int) -> list[tuple[str, int, float]]:
    values = ((name, float(series[index])) for name, series in metrics.items())
    return [(name, int(TIMES[index]), value) for name, value in values if np.isfinite(value)]


def write_files(metrics: dict[str, Values], data: Path, labels: Path) -> None:
    with data.open("w", newline="") as file:
        rows = (sample for index in range(len(TIMES)) for sample in samples_at(metrics, index))
        csv.writer(file).writerows([("series", "timestamp", "value"), *rows])
    with labels.open("w", newline="") as file:
        windows = ((f"*{each.place}*", rfc3339(each.start), rfc3339(each.end - STEP)) for each in FAULTS)
        csv.writer(file).writerows([("series", "start", "end"), *windows])
