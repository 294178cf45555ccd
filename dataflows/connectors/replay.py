"""A bounded source that replays topics in event-time order. It joins no group and commits nothing."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf

from bytewax.inputs import FixedPartitionedSource, StatefulSourcePartition

from ...operators.data.samples import Records
from ...operators.data.stats import Stats
from ...operators.formats import Decoder
from ...operators.ordering.batch import Batch
from ...operators.ordering.clock import Clock
from ..kafka.client import Client, KafkaError, Unreachable
from ..settings import Settings
from .intake import Intake, partition_name, within
from .partitions import Partitions, Status

STALL_SECONDS = 60.0


class ReplaySource(FixedPartitionedSource[Batch, None]):
    """Reads up to the end offsets seen at construction, and keeps the samples from `since` and before `until`.

    `records` is how many offsets there are to read, and `on_progress` is told how many more have been. A failure ends
    the source early: call `check` after the flow. For one process only.
    """

    def __init__(
        self,
        client: Client,
        topics: Sequence[str],
        settings: Settings,
        stats: Stats,
        since: float = -inf,
        until: float = inf,
    ) -> None:
        self.client, self.settings, self.stats, self.since, self.until = client, settings, stats, since, until
        self.ranges = {
            partition_name(topic, partition): (topic, partition, *self._range(topic, partition))
            for topic in topics
            for partition in client.partitions(topic)
        }
        self.records = sum(end - start for _, _, start, end in self.ranges.values())
        self.on_progress: Callable[[int], object] = lambda _: None
        self.decoder = Decoder(settings.decode)
        self.partitions = Partitions(len(self.ranges))
        self.failure: KafkaError | None = None

    def check(self) -> None:
        if self.failure:
            raise self.failure

    def list_parts(self) -> list[str]:
        return list(self.ranges)

    def build_part(self, step_id: str, for_part: str, resume_state: None) -> "_ReplayedPartition":
        return _ReplayedPartition(self, *self.ranges[for_part])

    def _range(self, topic: str, partition: int) -> tuple[int, int]:
        first, end = self.client.offsets(topic, partition)
        if self.since > -inf:
            # A sample is written at most max_ahead before its own time, so none in range lies before this offset.
            first = self.client.offset_before(topic, partition, self.since - self.settings.max_ahead)
        return first, end


class _ReplayedPartition(StatefulSourcePartition[Batch, None]):
    def __init__(self, source: ReplaySource, topic: str, partition: int, start: int, end: int) -> None:
        settings = source.settings
        self._source, self._position, self._end = source, start, end
        self._intake = Intake(
            topic, partition, Clock(settings.max_ahead), source.decoder, source.partitions, source.stats
        )
        self._reader = source.client.reader(topic, partition, start)
        self._serial = 0
        self._moved_at = time.monotonic()
        self._done = False

    def next_batch(self) -> list[Batch]:
        if self._done or self._source.failure:
            raise StopIteration
        self._done = self._position >= self._end
        try:
            batches = [Batch(self._intake.progress(inf))] if self._done else self._read()
        except KafkaError as error:
            self._source.failure = error
            raise StopIteration from None
        self._serial += 1
        self._source.partitions.post(
            [Status(self._intake.name, self._serial, self._intake.clock.present(), not self._done)]
        )
        return batches

    def snapshot(self) -> None:
        return None

    def close(self) -> None:
        self._reader.close()

    def _read(self) -> list[Batch]:
        now = time.monotonic()
        if self._intake.is_ahead():
            self._moved_at = now
            return []
        records = self._before_end(self._reader.poll(self._intake.limit))
        position = min(self._reader.position, self._end)
        if position > self._position:
            self._source.on_progress(position - self._position)
            self._position, self._moved_at = position, now
        elif now - self._moved_at > STALL_SECONDS:
            raise Unreachable(f"{self._intake.name} gave no record for {STALL_SECONDS:g} s at offset {position}")
        if not records:
            return []
        return [
            self._intake.batch(records, within(self._intake.decode(records), self._source.since, self._source.until))
        ]

    def _before_end(self, records: Records) -> Records:
        count = len(records)
        while count and records.offset(count - 1) >= self._end:
            count -= 1
        return records if count == len(records) else replace(records, values=records.values[:count])
