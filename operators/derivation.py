"""The derive operator: raw series in, service metrics out."""

import threading
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any, cast

import bytewax.operators as op
import numpy as np
from bytewax.dataflow import Stream, operator

from .config.derive import Derive
from .config.options import DetectOptions
from .data.samples import Sample, Samples
from .data.stats import Stats
from .deriving.deriver import Deriver
from .deriving.splitting import Splitter
from .ordering.batch import Batch, Progress, read_clock
from .ordering.clock import Clock
from .ordering.stamping import Stamped, stamp
from .shards.shard import Engine


@operator
def derive(
    step_id: str,
    up: Stream[Sample] | Stream[Samples] | Stream[Batch],
    options: DetectOptions | Sequence[Derive] = (),
    *,
    engine: Engine | None = None,
) -> Stream[Any]:
    """Make sums, means, extremes, shares and quantiles over series, in steps of event time.

    Returns `Samples` batches, some of them empty, with the derived series and all others that are not used up. They
    tell `detect` how far event time has come, so it waits for the derived series. The state takes part in recovery.

    :arg up: `Sample` items, or `Samples` batches, which are many times faster.
    :arg options: The `Derive` settings, or options with `derive` or `presets`. Pass such options to `detect` too.
    :arg engine: For the job and backtests, as in `detect`. It stands for `options`.
    """
    if engine:
        batches = cast(Stream[Batch], up)
        if not engine.options.all_derives():
            return batches
        return _derive(batches, engine.options, engine.stats, engine.bounded, engine.checkpoints)
    options, stats = options if isinstance(options, DetectOptions) else DetectOptions(derive=tuple(options)), Stats()
    batches = stamp("stamp", cast(Any, up), options.max_ahead, stats)
    if options.all_derives():
        batches = _derive(batches, options, stats, bounded=True, checkpoints=True)
    return op.map("samples", batches, Stamped.of)


def _derive(up: Stream[Batch], options: DetectOptions, stats: Stats, bounded: bool, checkpoints: bool) -> Stream[Batch]:
    splitter_of = cache(lambda _thread: Splitter(options, stats, logs_unwatched=not bounded))

    def split(batches: list[Batch]) -> Iterator[Any]:
        return splitter_of(threading.get_ident()).split(batches)

    parts = op.branch("inputs", op.flat_map_batch("split", up, split), lambda item: isinstance(item, Batch))
    derived = op.stateful_batch("steps", parts.falses, partial(Deriver, options, stats, bounded, checkpoints))  # pyright: ignore[reportArgumentType]
    return op.merge("all", parts.trues, op.key_rm("unkey", derived))


def compile_derive(options: DetectOptions) -> None:
    """Derive from a few samples, so that the first real batch does not wait for the compiler."""
    if options.all_derives():
        spare, stats = DetectOptions(derive=(Derive(name="b", match=("a",), take="sum"),)), Stats()
        samples = Samples(["a"] * 4, 60 * np.arange(4.0), np.zeros(4))
        batch = Batch(Progress("", 1, np.inf), samples, read_clock(Clock(60.0), samples, stats))
        for part in Splitter(spare, stats).split([batch]):
            if not isinstance(part, Batch):
                Deriver(spare, stats, True, False, None).on_batch([part[1]])
