"""A stand-in for a Kafka cluster that makes its records up on demand, and so leaves the cores to the job."""

from typing import Any

from hurstwatch.operators.data.samples import Records

from .workload import WARM_TICKS, JsonTicks


class MemoryKafka:
    """Serves as client and writer. Its topic is endless, and what is written to it is dropped."""

    def __init__(self, series: int, partitions: int) -> None:
        self._series, self._partitions = series, partitions

    def partitions(self, topic: str) -> list[int]:
        return list(range(self._partitions))

    def offsets(self, topic: str, partition: int) -> tuple[int, int]:
        return 0, 2**50

    def reader(self, topic: str, partition: int, offset: int) -> "_Reader":
        return _Reader(range(partition, self._series, self._partitions), self._series, offset)

    def writer(self) -> "MemoryKafka":
        return self

    def ignore(self, *_: Any) -> None:
        pass

    ensure_topic = commit = send = poll = flush = close = ignore


class _Reader:
    def __init__(self, numbers: range, series: int, offset: int) -> None:
        self.position = offset
        self._ticks, self._size = JsonTicks(numbers, series), len(numbers)
        self._tick, self._records = -1, self._ticks.at(0)

    def poll(self, limit: int) -> Records:
        first, values = self.position, []
        while len(values) < limit:
            tick, at = divmod(first + len(values), self._size)
            if tick != self._tick:
                self._tick, self._records = tick, self._ticks.at(WARM_TICKS + tick)
            values += self._records[at : at + limit - len(values)].tolist()
        self.position += limit
        return Records(values, lambda _: None, lambda _: None, lambda index: first + index)

    def close(self) -> None:
        pass
