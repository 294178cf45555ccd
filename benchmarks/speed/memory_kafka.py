"""A stand-in for a Kafka cluster that makes its records up on demand, and so leaves the cores to the job."""

import time
from functools import cached_property
from typing import Any

from hurstwatch.operators.data.samples import Records

from .workload import WARM_TICKS, JsonTicks


class MemoryKafka:
    """Serves as client and writer. Its topic is endless, and what is written to it is dropped.

    With `tick_seconds`, each series gets one sample in that time. Without, there are always more.
    """

    def __init__(self, series: int, partitions: int, tick_seconds: float | None = None) -> None:
        self.series, self._partitions, self._tick_seconds = series, partitions, tick_seconds

    def partitions(self, topic: str) -> list[int]:
        return list(range(self._partitions))

    def offsets(self, topic: str, partition: int) -> tuple[int, int]:
        return 0, self.high_watermark(topic, partition)

    def high_watermark(self, topic: str = "", partition: int = 0) -> int:
        if not self._tick_seconds:
            return 2**50
        return max(0, int((time.monotonic() - self._started) / self._tick_seconds * self.series / self._partitions))

    def reader(self, topic: str, partition: int, offset: int) -> "_Reader":
        return _Reader(self, range(partition, self.series, self._partitions), offset)

    def writer(self) -> "MemoryKafka":
        return self

    def ignore(self, *_: Any) -> None:
        pass

    topic_id = ensure_topic = commit = send = poll = flush = close = ignore

    @cached_property
    def _started(self) -> float:
        return time.monotonic()


class _Reader:
    def __init__(self, kafka: MemoryKafka, numbers: range, offset: int) -> None:
        self.position = offset
        self._kafka, self._ticks, self._size = kafka, JsonTicks(numbers, kafka.series), len(numbers)
        self._tick, self._records = -1, self._ticks.at(0)

    def poll(self, limit: int) -> Records:
        first, values = self.position, []
        limit = min(limit, self._kafka.high_watermark() - first)
        while len(values) < limit:
            tick, at = divmod(first + len(values), self._size)
            if tick != self._tick:
                self._tick, self._records = tick, self._ticks.at(WARM_TICKS + tick)
            values += self._records[at : at + limit - len(values)].tolist()
        self.position += len(values)
        return Records(values, lambda _: None, lambda _: None, lambda index: first + index)

    def close(self) -> None:
        pass
