"""Real and simulated fleets, one host at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.detection.data import shared
from hurstwatch.models.fgn.noise import simulate_fgn
from hurstwatch.operators.data.series_key import series_key

START, DAY = 1_767_571_200, 86_400  # a Monday
SERIES_A_HOST, HOSTS_A_ZONE = 50, 10


class Host(NamedTuple):
    keys: list[str]
    times: np.ndarray
    values: np.ndarray  # [series, sample]


def folder(name: str) -> Path:
    return shared() / "data" / "smd" / name


def real(name: str, step: int) -> Iterator[Host]:
    """Averaged to `step` seconds."""
    for path in sorted((folder(name) / "series").iterdir()):
        table = pd.read_csv(path, index_col="timestamp")
        table = table.groupby(table.index // step * step).mean()
        yield Host(list(table.columns), table.index.to_numpy(float), table.to_numpy().T)


def petshop() -> Iterator[tuple[Host, float, str]]:
    """Each fault behind the calm history, with its onset and its cause."""
    system = shared() / "data" / "petshop"
    history = pd.read_csv(system / "history.csv.gz", index_col=0)
    for case, onset, cause in pd.read_csv(system / "faults.csv").to_numpy():
        fault = pd.read_csv(system / "cases" / f"{case}.csv", index_col=0)
        table = pd.concat([history.set_axis(history.index - history.index[-1] + fault.index[0] - 300), fault])
        yield Host(list(table.columns), table.index.to_numpy(float), table.to_numpy().T), onset, cause


def petshop_calls() -> dict[str, list[str]]:
    edges = pd.read_csv(shared() / "data" / "petshop" / "graph.csv").to_numpy()
    return {caller: [callee for other, callee in edges if other == caller] for caller, _ in edges}


def simulated(hosts: int, days: int, step: int, rough: bool, seed: int) -> Iterator[Host]:
    """Healthy hosts, whose series have a daily wave and fractional Gaussian noise.

    On a `rough` host only the first is like that. The others have heavy tails, stray bursts, or rare counts.
    """
    times = START + np.arange(0, days * DAY, step, dtype=float)
    for number in range(hosts):
        rng = np.random.default_rng([seed, number])
        labels = {"host": f"web-{number}", "zone": f"z{number // HOSTS_A_ZONE}", "env": "prod"}
        values = np.array([_wave(rng, times) for _ in range(SERIES_A_HOST)], np.float32)
        for row in range(1, SERIES_A_HOST if rough else 0):
            if row % 3 == 0:
                values[row] += 3 * rng.standard_t(3, len(times))
            elif row % 3 == 1:
                values[row] *= 1 + rng.exponential(0.5, len(times)) * (rng.random(len(times)) < 2 * step / DAY)
            else:
                values[row] = rng.poisson(values[row] * 10 ** rng.uniform(-4, -1))
        names = ["latency_ms", *(f"m{row:02}" for row in range(1, SERIES_A_HOST))]
        yield Host([series_key(name, labels) for name in names], times, values)


def deployed(services: int, days: int, seed: int) -> Iterator[Host]:
    """Services at one minute. From once a week to thrice a day, a deploy lifts three of their five series briefly."""
    times = START + np.arange(0, days * DAY, 60, dtype=float)
    for number in range(services):
        rng = np.random.default_rng([seed, number])
        values = np.array([_wave(rng, times) for _ in range(5)], np.float32)
        size, fade = rng.uniform(0.3, 2), rng.uniform(0.7, 2.5)
        for at in rng.integers(len(times) - 10, size=rng.poisson(days * (0.15, 0.4, 1, 3)[number % 4])):
            values[:3, at : at + 10] *= 1 + size * rng.uniform(0.6, 1.4, (3, 1)) * np.exp(-np.arange(10) / fade)
        names = "latency_ms", "p99_ms", "cpu_percent", "requests", "memory_mb"
        yield Host([series_key(name, {"service": f"web-{number}"}) for name in names], times, values)


def _wave(rng: np.random.Generator, times: np.ndarray) -> np.ndarray:
    wave = 100 + 30 * np.sin(2 * np.pi * (times / DAY + rng.random()))
    return wave + 3 * simulate_fgn(len(times), rng.uniform(0.5, 0.9), rng)


def slow_down(host: Host, start: float, factor: float) -> None:
    """Multiply the host's latency for an hour, and leave its other series alone."""
    host.values[0, (host.times >= start) & (host.times < start + 3600)] *= factor
