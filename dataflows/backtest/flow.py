"""The backtest dataflow."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import bytewax.operators as op
from bytewax.dataflow import Dataflow, Stream
from bytewax.testing import run_main

from ...errors import HurstwatchError
from ...operators.config.grouping import GroupOptions
from ...operators.derivation import derive
from ...operators.detection import detect
from ...operators.grouping import group
from ...operators.ordering.batch import Batch
from ...operators.shards.shard import Engine
from ..progress import progress_bar
from .history import History, Span

Core = Callable[[str, Stream[Batch], Engine], Stream[tuple[str, Any]]]


def _findings(step_id: str, batches: Stream[Batch], engine: Engine) -> Stream[tuple[str, Any]]:
    return detect(step_id, batches, engine=engine).findings


def with_incidents(options: GroupOptions) -> Core:
    """Gives the changes to incidents beside the findings."""

    def core(step_id: str, batches: Stream[Batch], engine: Engine) -> Stream[tuple[str, Any]]:
        detections = detect(step_id, batches, engine=engine)
        return op.merge("all", detections.findings, group("incidents", detections, options).changes)

    return core


def play(history: History, span: Span, engine: Engine, take: Callable[[Any], None], core: Core = _findings) -> None:
    """Run the operators over a history, with a progress bar, and hand each of their findings to `take`."""
    # An exception inside a step would come out as a Rust panic, so it ends the input and is raised afterwards.
    failures: list[BaseException] = []

    def fail(error: BaseException) -> None:
        failures.append(error)
        history.stop()

    def deliver(_step_id: str, keyed: tuple[str, Any]) -> None:
        try:
            if not failures:
                take(keyed[1])
        except (OSError, HurstwatchError) as error:
            fail(error)

    flow = Dataflow("backtest")
    batches = history.read(flow, engine, span, lambda amount: bar.update(amount))
    op.inspect("take", core("detect", derive("derive", batches, engine=engine), engine), deliver)
    progress = progress_bar(history.size, history.unit, "scoring")
    with progress as bar, _on_stop_signal(lambda: fail(KeyboardInterrupt())):
        run_main(flow)
    if failures:
        raise failures[0]
    history.check()


@contextmanager
def _on_stop_signal(handle: Callable[[], None]) -> Iterator[None]:
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, lambda *_: handle()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
