"""Compiles the kernels before the first sample, and says so while it lasts."""

import logging
import threading
import time

from ...operators import derivation, detection, grouping
from ...operators.data.samples import Records
from ...operators.formats import Decoder
from ...operators.shards.shard import Engine

QUIET_SECONDS = 3.0  # enough to load kernels that were compiled before
REPORT_INTERVAL = 5.0

log = logging.getLogger("hurstwatch")


def compile_kernels(engine: Engine) -> None:
    started, done = time.monotonic(), threading.Event()

    def report() -> None:
        wait = QUIET_SECONDS
        while not done.wait(wait):
            seconds, wait = time.monotonic() - started, REPORT_INTERVAL
            log.info("compiling for this machine, which only a first start does: %.0f s so far", seconds)

    threading.Thread(target=report, name="compile-progress", daemon=True).start()
    try:
        Decoder().decode(Records([b"warm-up 1 1"] * 100, lambda _: None, lambda _: None, int))
        detection.compile_kernels(engine)
        derivation.compile_derive(engine.options)
        if engine.evidence:
            grouping.compile_kernels()
    finally:
        done.set()
