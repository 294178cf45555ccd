"""Samples into the shards of an engine, with no dataflow around them."""

from hurstwatch.operators.ordering.batch import Batch, Progress, read_clock
from hurstwatch.operators.ordering.clock import Clock
from hurstwatch.operators.shards.shard import Shard

from .streams import HOUR, columns


def feed(engine, samples, waited=180) -> None:
    """Then event time goes on for `waited` seconds."""
    samples = columns(sorted(samples, key=lambda sample: sample.timestamp))
    progress = Progress("", 1, samples.timestamps[-1] + waited)
    for _, part in engine.route([Batch(progress, samples, read_clock(Clock(HOUR), samples, engine.stats))]):
        Shard(engine, None).on_batch([part])
