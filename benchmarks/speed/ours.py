"""Runs the real job, with recovery and incidents, in a process of its own, and watches it score."""

import logging
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from hurstwatch.dataflows.live.job import Job
from hurstwatch.dataflows.live.runner import run_job
from hurstwatch.dataflows.live.shutdown import Shutdown
from hurstwatch.dataflows.settings import load_settings

from .memory_kafka import MemoryKafka

SAMPLING = 0.02


@dataclass
class Run:
    settings: dict[str, Any]
    memory: MemoryKafka | None = None  # in place of Kafka
    samples: float = np.inf  # stop after this many
    seconds: float = np.inf  # or this long after the first
    checkpoints: float = np.inf  # or once it is at work again after this many


@dataclass
class Trace:
    """Samples scored so far, at times since the job was started."""

    times: np.ndarray
    scored: np.ndarray
    stopped: float  # when its last checkpoint was complete
    cpu_seconds: np.ndarray
    peak_bytes: int

    def rate(self, to_the_stop: bool = False, after: int = 0) -> float:
        """Samples a second, after the first twentieth of them or `after`. `to_the_stop` counts the last checkpoint."""
        first = int(np.searchsorted(self.scored, after or self.scored[-1] / 20))
        end = self.stopped if to_the_stop else self.times[-1]
        return float((self.scored[-1] - self.scored[first]) / (end - self.times[first]))

    @property
    def longest_pause(self) -> float:
        return float(np.diff(self.times).max())


def in_processes(*calls: tuple[Callable[..., Any], ...]) -> list[Any]:
    """Make each call, a function and its arguments, in a fresh process, all at once."""
    with ProcessPoolExecutor(len(calls), get_context("spawn")) as pool:
        return [future.result() for future in [pool.submit(*call) for call in calls]]


def measure(*runs: Run) -> list[Trace]:
    os.sync()  # or the run would wait for what its preparation wrote
    return in_processes(*((trace, run) for run in runs))


def trace(run: Run) -> Trace:
    """The time starts once the whole state is restored, which is when every shard has had a batch."""
    started, shutdown = time.perf_counter(), Shutdown()
    points: list[tuple[float, int, float]] = []

    def watch(job: Job) -> None:
        while not shutdown.requested:
            time.sleep(SAMPLING)
            now, scored = time.perf_counter() - started, job.stats.counts["scored"]
            if scored > (points[-1][1] if points else 0) and all(shard._assembled for shard in job.engine.shards):  # pyright: ignore
                points.append((now, scored, time.process_time()))
                over = scored >= run.samples or now - points[0][0] >= run.seconds
                shutdown.requested = over or job.partitions.epoch >= run.checkpoints

    def start_watching(_: object, current_job: Callable[[], Job]) -> None:
        threading.Thread(target=watch, args=(current_job(),), daemon=True).start()

    settings = load_settings(None, run.settings)
    logging.getLogger("hurstwatch").setLevel(logging.ERROR)
    patch("hurstwatch.dataflows.live.runner.serve", start_watching).start()
    if run.memory:
        patch("hurstwatch.dataflows.live.job.connect", lambda _: run.memory).start()
    run_job(settings, shutdown)
    times, scored, cpu_seconds = np.array(points).T
    return Trace(times, scored, time.perf_counter() - started, cpu_seconds, _peak_bytes())


def _peak_bytes() -> int:
    """Unlike getrusage, this does not count the memory of the process that spawned this one."""
    (line,) = (line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return int(line.split()[1]) * 1024
