"""Real and simulated fleets, one host at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.detection.data import shared
from hurstwatch.models.fgn.noise import simulate_fgn
from hurstwatch.models.simulation.services import DAY, START, daily_pattern, noisy
from hurstwatch.operators.data.series_key import series_key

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


def simulated(hosts: int, days: int, step: int, rough: bool, seed: int) -> Iterator[Host]:
    """Healthy hosts, whose series have a daily wave and fractional Gaussian noise.

    On a `rough` host only the first is like that. The others have weekends, jobs, bursts, heavy tails or rare counts.
    """
    times = START + np.arange(0, days * DAY, step, dtype=float)
    for number in range(hosts):
        rng = np.random.default_rng([seed, number])
        labels = {"host": f"web-{number}", "zone": f"z{number // HOSTS_A_ZONE}", "env": "prod"}
        values = np.empty((SERIES_A_HOST, len(times)), np.float32)
        for row in range(SERIES_A_HOST):
            if rough and row:
                values[row] = noisy(rng, daily_pattern(rng, times))[0]
            else:
                wave = 100 + 30 * np.sin(2 * np.pi * (times / DAY + rng.random()))
                values[row] = wave + 3 * simulate_fgn(len(times), rng.uniform(0.5, 0.9), rng)
        names = ["latency_ms", *(f"m{row:02}" for row in range(1, SERIES_A_HOST))]
        yield Host([series_key(name, labels) for name in names], times, values)


def slow_down(host: Host, start: float, factor: float) -> None:
    """Multiply the host's latency for an hour, and leave its other series alone."""
    host.values[0, (host.times >= start) & (host.times < start + 3600)] *= factor
