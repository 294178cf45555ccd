"""Where past samples come from: files, Prometheus or topics."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import NamedTuple

import bytewax.operators as op
import numpy as np
from bytewax.dataflow import Dataflow, Stream
from bytewax.testing import TestingSource

from ...errors import HurstwatchError
from ...operators.data.samples import Samples
from ...operators.data.stats import Stats
from ...operators.ordering.batch import Batch
from ...operators.ordering.stamping import stamp
from ...operators.shards.shard import Engine
from ..connectors.replay import ReplaySource
from ..files import Table
from ..kafka.client import Client, KafkaError
from ..prometheus.reader import RangeReader
from ..settings import Settings

BATCH = 50_000


class Span(NamedTuple):
    """Results count from `since` and before `until`. The `warm_up` seconds before that are only learned from."""

    since: float = -inf
    until: float = inf
    warm_up: float = 0.0

    @property
    def first_read(self) -> float:
        return self.since - self.warm_up


class History(ABC):
    """Samples that can be played any number of times."""

    title: str
    unit: str
    size: int  # how many of `unit` the newest `read` will go through

    @abstractmethod
    def read(self, flow: Dataflow, engine: Engine, span: Span, on_progress: Callable[[int], object]) -> Stream[Batch]:
        """Add the input steps to a flow."""

    @abstractmethod
    def stop(self) -> None:
        """End the input early."""

    @abstractmethod
    def check(self) -> None:
        """After the flow, raise what made the input fail, if anything did."""


class SampleHistory(History):
    """One that comes as batches of samples, which can also be had without a flow."""

    _stopped = False
    _failure: HurstwatchError | None = None

    @abstractmethod
    def size_of(self, span: Span) -> int: ...

    @abstractmethod
    def _batches(self, span: Span, stats: Stats) -> Iterator[tuple[Samples, int]]:
        """Each with its share of the size."""

    def batches(self, span: Span, stats: Stats, on_progress: Callable[[int], object]) -> Iterator[Samples]:
        """A failure ends them, and is kept for `check`: inside a step, it would come out as a Rust panic."""
        try:
            for batch, amount in self._batches(span, stats):
                if self._stopped:
                    return
                yield from [batch] if batch else ()
                on_progress(amount)
        except HurstwatchError as error:
            self._failure = error

    def read(self, flow: Dataflow, engine: Engine, span: Span, on_progress: Callable[[int], object]) -> Stream[Batch]:
        self.size, source = self.size_of(span), TestingSource(self.batches(span, engine.stats, on_progress))
        return stamp("stamp", op.input("read", flow, source), engine.options.max_ahead, engine.stats)

    def stop(self) -> None:
        self._stopped = True

    def check(self) -> None:
        if self._failure:
            raise self._failure


class TableHistory(SampleHistory):
    unit = "samples"

    def __init__(self, table: Table, title: str) -> None:
        self.table, self.title = table, title

    def size_of(self, span: Span) -> int:
        return self.table.count(span.first_read, span.until)

    def _batches(self, span: Span, stats: Stats) -> Iterator[tuple[Samples, int]]:
        stats.rejected.update(self.table.rejected)
        return ((batch, len(batch)) for batch in self.table.batches(BATCH, span.first_read, span.until))


class PrometheusHistory(SampleHistory):
    """Keeps no samples, and so asks for them each time that it is played. The reader's time is the span."""

    unit = "steps"

    def __init__(self, reader: RangeReader) -> None:
        self._reader, self.title = reader, reader.title

    def size_of(self, span: Span) -> int:
        return self._reader.steps

    def _batches(self, span: Span, stats: Stats) -> Iterator[tuple[Samples, int]]:
        for name in self._reader.other_names():
            stats.unwatched.note_family(name, "unread")
        for samples, steps in self._reader.windows():
            for first in range(0, len(samples) or 1, BATCH):
                yield samples.take(np.arange(first, min(first + BATCH, len(samples)))), 0 if first else steps
        stats.rejected.update(self._reader.rejected)


class TopicHistory(History):
    unit = "records"

    def __init__(self, client: Client, topics: Sequence[str], settings: Settings) -> None:
        self._client, self._topics, self._settings = client, topics, settings
        self.title = f"topic{'s' * (len(topics) > 1)} {', '.join(topics)}"

    def read(self, flow: Dataflow, engine: Engine, span: Span, on_progress: Callable[[int], object]) -> Stream[Batch]:
        source = ReplaySource(self._client, self._topics, self._settings, engine.stats, span.first_read, span.until)
        source.on_progress = on_progress
        self._source, self.size = source, source.records
        return op.input("read", flow, source)

    def stop(self) -> None:
        self._source.failure = self._source.failure or KafkaError("the replay was stopped")

    def check(self) -> None:
        self._source.check()
