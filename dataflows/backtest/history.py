"""Where past samples come from: a table of those of files or Prometheus, or topics."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import NamedTuple

import bytewax.operators as op
from bytewax.dataflow import Dataflow, Stream
from bytewax.testing import TestingSource

from ...operators.data.samples import Samples
from ...operators.ordering.batch import Batch
from ...operators.ordering.stamping import stamp
from ...operators.shards.shard import Engine
from ..connectors.replay import ReplaySource
from ..files import Table
from ..kafka.client import Client, KafkaError
from ..settings import Settings

FILE_BATCH = 50_000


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


class TableHistory(History):
    unit = "samples"

    def __init__(self, table: Table, title: str) -> None:
        self.table, self.title = table, title
        self._stopped = False

    def read(self, flow: Dataflow, engine: Engine, span: Span, on_progress: Callable[[int], object]) -> Stream[Batch]:
        self.size = self.table.count(span.first_read, span.until)
        engine.stats.rejected.update(self.table.rejected)

        def batches() -> Iterator[Samples]:
            for batch in self.table.batches(FILE_BATCH, span.first_read, span.until):
                if self._stopped:
                    return
                yield batch
                on_progress(len(batch))

        return stamp("stamp", op.input("read", flow, TestingSource(batches())), engine.options.max_ahead, engine.stats)

    def stop(self) -> None:
        self._stopped = True

    def check(self) -> None:
        """The samples were all read before the flow."""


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
