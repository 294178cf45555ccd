"""Runs the real job on warmed-up series in a process of its own, and watches it score."""

import logging
import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from hurstwatch.dataflows.live.job import Job
from hurstwatch.dataflows.live.runner import run_job
from hurstwatch.dataflows.live.shutdown import Shutdown
from hurstwatch.dataflows.settings import load_settings
from hurstwatch.operators.ordering.routing import ShardBatch
from hurstwatch.operators.shards.shard import Engine, Shard

from .memory_kafka import MemoryKafka
from .warm import warm_shards

SAMPLING = 0.02


@dataclass
class Run:
    warm_state: Path
    settings: dict[str, Any] = field(default_factory=dict)
    memory: MemoryKafka | None = None  # in place of Kafka
    samples: float = np.inf  # stop after this many
    seconds: float = np.inf  # or this long after the first


@dataclass
class Trace:
    """Samples scored so far, at times since the job was started."""

    times: np.ndarray
    scored: np.ndarray
    peak_bytes: int

    @property
    def rate(self) -> float:
        """Samples a second, leaving out the first twentieth of them."""
        first = int(np.searchsorted(self.scored, self.scored[-1] / 20))
        return float((self.scored[-1] - self.scored[first]) / (self.times[-1] - self.times[first]))

    @property
    def longest_pause(self) -> float:
        return float(np.diff(self.times).max())


def save_warm_state(folder: Path, series: int, labelled: bool = False) -> Path:
    folder = folder / f"warm-{series}-{labelled}"
    if not folder.exists():
        folder.mkdir()
        for number, sealed in enumerate(warm_shards(series, labelled)):
            (folder / str(number)).write_bytes(pickle.dumps(sealed))
    return folder


def in_processes(*calls: tuple[Callable[..., Any], ...]) -> list[Any]:
    """Make each call, a function and its arguments, in a fresh process, all at once."""
    with ProcessPoolExecutor(len(calls), get_context("spawn")) as pool:
        return [future.result() for future in [pool.submit(*call) for call in calls]]


def measure(*runs: Run) -> list[Trace]:
    return in_processes(*((trace, run) for run in runs))


def trace(run: Run) -> Trace:
    started, shutdown = time.perf_counter(), Shutdown()
    points: list[tuple[float, int]] = []

    def watch(current_job: Callable[[], Job]) -> None:
        while not shutdown.requested:
            time.sleep(SAMPLING)
            now, scored = time.perf_counter() - started, current_job().stats.counts["scored"]
            if scored > (points[-1][1] if points else 0):
                points.append((now, scored))
                shutdown.requested = scored >= run.samples or now - points[0][0] >= run.seconds

    class WarmShard(Shard):
        def __init__(self, engine: Engine, stored: dict | None) -> None:
            super().__init__(engine, stored)
            self._cold = stored is None and engine.options is settings  # not the shard that only compiles

        def on_batch(self, values: list[ShardBatch]) -> Any:
            if self._cold:
                self.__init__(self._engine, pickle.loads((run.warm_state / str(values[0].shard)).read_bytes()))
            return super().on_batch(values)

    def start_watching(_: object, current_job: Callable[[], Job]) -> None:
        threading.Thread(target=watch, args=(current_job,), daemon=True).start()

    settings = load_settings(None, {"input": "metrics", "output": "alarms"} | run.settings)
    logging.getLogger("hurstwatch").setLevel(logging.ERROR)
    patch("hurstwatch.operators.detection.Shard", WarmShard).start()
    patch("hurstwatch.dataflows.live.runner.serve", start_watching).start()
    if run.memory:
        patch("hurstwatch.dataflows.live.job.connect", lambda _: run.memory).start()
    run_job(settings, shutdown)
    times, scored = np.array(points).T
    return Trace(times, scored, _peak_bytes())


def _peak_bytes() -> int:
    """Unlike getrusage, this does not count the memory of the process that spawned this one."""
    (line,) = (line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return int(line.split()[1]) * 1024
