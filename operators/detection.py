"""The detect operator: samples in, scores and alarm events out."""

from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import bytewax.operators as op
import numpy as np
from bytewax.dataflow import Stream, operator

from ..models.model import Model, load_model
from .checkpoints.steps import EpochStart, PageBuffer, keep_pages
from .config.options import DetectOptions
from .data.events import Event, Finding, Scores
from .data.samples import Sample, Samples
from .ordering.batch import Batch, Progress, read_clock
from .ordering.clock import Clock
from .ordering.routing import route
from .ordering.stamping import stamp
from .shards.paged_shard import PagedShard
from .shards.schedule import ModelSchedule
from .shards.shard import Engine, Shard


@dataclass(frozen=True)
class Detections:
    """The streams that `detect` returns. `findings` has the output of every lane, keyed by shard, for later steps.

    `epoch_starts` is for the job alone.
    """

    events: Stream[Event]
    scores: Stream[Scores]
    findings: Stream[tuple[str, Finding]] = cast(Any, None)  # noqa: RUF009
    epoch_starts: Stream[tuple[str, EpochStart]] = cast(Any, None)  # noqa: RUF009


@operator
def detect(
    step_id: str,
    up: Stream[Sample] | Stream[Samples] | Stream[Batch],
    model: Model | None = None,
    options: DetectOptions | None = None,
    *,
    engine: Engine | None = None,
    shelf: PageBuffer | None = None,
) -> Detections:
    """Learn each series' normal course, score its samples, and open and close alarms.

    Samples may be out of order by `options.lateness`. Those still waiting when the input ends are scored then, and
    open alarms stay open. The state takes part in Bytewax recovery.

    :arg up: `Sample` items, or `Samples` batches, which are many times faster.
    :arg model: Defaults to the pretrained model.
    """
    # `engine` and `shelf` are for the job and backtests. Their sources keep their own clocks and send a `Batch` at a
    # time, the engine stands for `model` and `options`, and the job's checkpoints store the series a page at a time.
    if engine:
        findings = _to_shards(cast(Stream[Batch], up), engine, shelf)
    else:
        engine = Engine(ModelSchedule.of(model or load_model("default")), options or DetectOptions(), evidence=True)
        findings = _find("find", stamp("stamp", cast(Any, up), engine.options.max_ahead, engine.stats), engine)
    outputs = op.branch("starts", findings, lambda keyed: isinstance(keyed[1], EpochStart))
    starts, findings = cast(Any, outputs.trues), outputs.falses
    if shelf:
        keep_pages("pages", starts, shelf)
    return Detections(_only("events", findings, Event), _only("scores", findings, Scores), findings, starts)


@operator
def _find(step_id: str, up: Stream[Batch], engine: Engine) -> Stream[tuple[str, Finding]]:
    """A scope that the stored state of users' dataflows is filed under."""
    return _to_shards(up, engine)


def _to_shards(up: Stream[Batch], engine: Engine, pages: PageBuffer | None = None) -> Stream[tuple[str, Finding]]:
    routed = op.flat_map_batch("route", up, lambda batches: engine.route(batches))
    shard = partial(PagedShard, engine, pages) if pages else partial(Shard, engine)
    return op.stateful_batch("shards", routed, shard)  # pyright: ignore[reportArgumentType]


def _only(step_id: str, findings: Stream[tuple[str, Finding]], kind: type) -> Stream[Any]:
    return op.flat_map_batch(
        step_id, findings, lambda keyed: [item for _, (_, item) in keyed if isinstance(item, kind)]
    )


def compile_kernels(engine: Engine, until: float = np.inf) -> None:
    """Run a few samples through a throwaway shard, so that the first real batch does not wait for the compiler.

    With `until` below zero they are only put in order, and not scored.
    """
    spare = Engine(engine.schedule, evidence=engine.evidence)
    samples = Samples(["warm-up"] * 4, np.arange(4.0), np.zeros(4))
    batch = Batch(Progress("", 1, until), samples, read_clock(Clock(60.0), samples, spare.stats))
    for _, part in route([batch], spare.options, spare.stats):
        if len(part.samples):
            Shard(spare, None).on_batch([part])
