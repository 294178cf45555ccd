"""Compiles the kernels before the first sample, and says so while it lasts.

The scorer takes longest. Meanwhile a second process compiles the rest into numba's cache, where this one finds it.
"""

import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import numpy as np

from ...models.options import SeriesOptions
from ...models.scoring.scorer import Scorer
from ...operators import derivation, detection, grouping
from ...operators.config.options import DetectOptions
from ...operators.data.samples import Records
from ...operators.formats import Decoder
from ...operators.shards.schedule import ModelSchedule
from ...operators.shards.shard import Engine

QUIET_SECONDS = 3.0  # enough to load kernels that were compiled before
REPORT_INTERVAL = 5.0
INCIDENTS, DERIVE = "incidents", "derive"

log = logging.getLogger("hurstwatch")


def compile_kernels(engine: Engine) -> None:
    parts = [INCIDENTS] * engine.evidence + [DERIVE] * bool(engine.options.all_derives())
    done = threading.Event()
    companion = threading.Thread(target=_accompany, args=(parts, done), name="compiling", daemon=True)
    companion.start()
    try:
        _compile_scorer()
        _compile_others(parts)
        detection.compile_kernels(engine)
    finally:
        done.set()
        companion.join()


def _accompany(parts: list[str], done: threading.Event) -> None:
    started = time.monotonic()
    if done.wait(QUIET_SECONDS):
        return
    with ExitStack() as stack:
        if (os.cpu_count() or 1) > 1:  # if it fails, this process compiles it all
            command = [sys.executable, "-m", __name__, *parts]
            helper = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(helper.kill)
        while not done.is_set():
            seconds = time.monotonic() - started
            log.info("compiling for this machine, which only a first start does: %.0f s so far", seconds)
            done.wait(REPORT_INTERVAL)


def _compile_scorer() -> None:
    scorer, one = Scorer(), np.zeros(1)
    scorer.grow(1)
    scorer.reset(0, SeriesOptions())
    scorer.score(one, one, one, (), np.full((1, 1), -1), one)
    scorer.describe(0)
    scorer.past(0)


def _compile_others(parts: list[str]) -> None:
    detection.compile_kernels(Engine(ModelSchedule([])), until=-1.0)
    Decoder().decode(Records([b"warm-up 1 1"] * 100, lambda _: None, lambda _: None, int))
    if INCIDENTS in parts:
        grouping.compile_kernels()
    if DERIVE in parts:
        derivation.compile_derive(DetectOptions(presets=("http",)))


if __name__ == "__main__":
    _compile_others(sys.argv[1:])
