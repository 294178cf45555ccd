"""Gives a stream of samples a clock, for inputs that keep none of their own."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from functools import partial
from itertools import groupby

import bytewax.operators as op
import numpy as np
from bytewax.dataflow import Stream, operator

from ..data.samples import Sample, Samples
from ..data.series_key import series_key
from ..data.stats import Stats
from ..data.stored import Sealed, seal, unseal
from .batch import Batch, Progress, read_clock
from .clock import Clock


@dataclass(frozen=True, slots=True)
class Stamped(Samples):
    """Samples from a step that has a clock of its own. `stamp` hands on their `batch` as it is."""

    batch: Batch | None = None

    @classmethod
    def of(cls, batch: Batch) -> "Stamped":
        samples = batch.samples or Samples([], np.empty(0), np.empty(0))
        return cls(*(getattr(samples, field.name) for field in fields(Samples)), batch=batch)


@operator
def stamp(step_id: str, up: Stream[Sample] | Stream[Samples], max_ahead: float, stats: Stats) -> Stream[Batch]:
    """Read a whole stream against one clock."""
    keyed = op.flat_map_batch("columns", up, _keyed_columns)  # pyright: ignore[reportArgumentType]
    return op.key_rm("unkey", op.stateful_batch("clock", keyed, partial(_Stamper, max_ahead, stats)))


def _keyed_columns(items: list[Sample | Samples]) -> Iterable[tuple[str, Samples]]:
    for kind, run in groupby(items, type):
        if not issubclass(kind, Sample | Samples):
            raise TypeError(f"the step expects Sample or Samples items, got {kind.__name__}")
        group = list(run)
        if single := [item for item in group if isinstance(item, Sample)]:
            keys = [series_key(sample.series, sample.labels) if sample.labels else sample.series for sample in single]
            times, values = np.array([(sample.timestamp, sample.value) for sample in single], np.float64).T
            yield "clock", Samples(keys, times, values)
        yield from (("clock", item) for item in group if isinstance(item, Samples))


class _Stamper(op.StatefulBatchLogic[Samples, Batch, Sealed]):
    def __init__(self, max_ahead: float, stats: Stats, stored: Sealed | None) -> None:
        self._stats = stats
        self._clock = Clock.resume(max_ahead, stored and unseal(stored))

    def on_batch(self, values: list[Samples]) -> tuple[Iterable[Batch], bool]:
        batches = []
        for samples in values:
            if isinstance(samples, Stamped) and samples.batch:
                batches.append(samples.batch)
                continue
            reading = read_clock(self._clock, samples, self._stats)
            batches.append(Batch(Progress("stream", 1, self._clock.present()), samples, reading))
        return batches, self.RETAIN

    def snapshot(self) -> Sealed:
        return seal(asdict(self._clock))
