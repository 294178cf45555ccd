"""The live Kafka source: one Bytewax partition for each Kafka partition, with its offset and its clock.

It decodes too, since it paces the partitions by the times of their samples.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from math import inf, nextafter
from typing import NamedTuple

from bytewax.inputs import FixedPartitionedSource, StatefulSourcePartition

from ...operators.data.samples import Records
from ...operators.data.stats import Stats
from ...operators.data.stored import Sealed, seal, unseal
from ...operators.formats import Decoder
from ...operators.ordering.batch import Batch
from ...operators.ordering.clock import Clock
from ..kafka.client import NO_RECORDS, Client, KafkaError, OffsetExpired
from ..logs import die
from ..settings import Settings
from .cursor import Cursor
from .epochs import Epochs
from .intake import Intake, partition_name, within
from .message import Message
from .partitions import Partitions, Status
from .watcher import Offsets, Watcher

HEARTBEAT = 1.0  # seconds between the statuses of a partition with no news
BACKLOG_PAUSE = 0.002  # seconds between polls while records are on their way
BUSY_PAUSE = 0.025  # while the partition is caught up but active; it lets batches gather
IDLE_PAUSE = 0.1
FLUSH_BEYOND = 60.0  # deadlines fall on the end of a minute

log = logging.getLogger("hurstwatch")


class Poll(NamedTuple):
    status: Status
    batch: Batch | None
    dead_letters: list[Message]


@dataclass
class DecodingKafkaSource(FixedPartitionedSource[Poll, Sealed]):
    settings: Settings
    client: Client
    layout: dict[str, list[int]]  # the partitions of each topic
    group: str
    partitions: Partitions
    watcher: Watcher
    stats: Stats
    stopping: Callable[[], bool]

    def __post_init__(self) -> None:
        self.decoder = Decoder(self.settings.decode)  # one for all: unkeyed, every partition has every series

    def list_parts(self) -> list[str]:
        return [partition_name(topic, partition) for topic in self.layout for partition in self.layout[topic]]

    def build_part(self, step_id: str, for_part: str, resume_state: Sealed | None) -> "_Partition":
        topic, _, partition = for_part.rpartition(":")
        try:
            return _Partition(self, topic, int(partition), unseal(resume_state) if resume_state else {})
        except KafkaError as error:
            die(error)

    def resume_states(self, history_end: float) -> dict[str, Sealed]:
        """What makes each partition go on from the end of a history."""
        since = history_end - self.settings.max_ahead
        return {
            partition_name(topic, number): seal(
                {"offset": self.client.offset_before(topic, number, since), "history_until": history_end}
            )
            for topic, numbers in self.layout.items()
            for number in numbers
        }

    def first_offset(self, topic: str, partition: int) -> int:
        """Where a partition with no saved offset begins. One that was added to a job is read whole."""
        first, end = self.client.offsets(topic, partition)
        if self.settings.start == "earliest":
            return first
        added = (
            self.settings.state_dir is not None
            and self.client.committed(self.group, topic, partition) is None
            and self.client.committed(self.group, topic, 0) is not None
        )
        return first if added else end


class _Partition(StatefulSourcePartition[Poll, Sealed]):
    def __init__(self, source: DecodingKafkaSource, topic: str, partition: int, state: dict) -> None:
        settings, asked = source.settings, time.monotonic()
        end = source.client.high_watermark(topic, partition)
        clock = Clock.resume(settings.max_ahead, state.get("clock"))
        self._source = source
        self._intake = Intake(topic, partition, clock, source.decoder, source.partitions, source.stats)
        self._cursor = Cursor(
            source.client, topic, partition, state or {"offset": source.first_offset(topic, partition)}
        )
        self._offsets = source.watcher.offsets[topic, partition] = Offsets(self._cursor.position, (end, asked))
        self._history_until: float | None = state.get("history_until")  # where a warm start handed over
        self._epochs = Epochs(source.partitions)
        self._status = Status(self._intake.name, 0, -inf, backlog=True)
        self._promise: float | None = None
        self._sampled_at, self._reported_at = asked, -inf
        self._pause = 0.0
        self._waited_out = False

    def next_batch(self) -> list[Poll]:
        if self._status.stopping:
            raise StopIteration
        now = time.monotonic()
        self._offsets.checkpointed = self._offsets.snapshot  # Bytewax polls again only once the snapshot is stored
        paused = self._intake.is_ahead()
        records = NO_RECORDS if paused else self._poll()
        if paused or not self._offsets.lag:
            self._offsets.level_at = now
        backlog = self._has_more() or len(records) == self._intake.limit
        batch, letters = self._take(records, now) if records else (None, [])
        clock = self._intake.clock.present()
        promise = max(clock, self._borrowed_time())
        if batch or promise != self._promise:
            progress = self._intake.progress(promise)
            batch = batch._replace(progress=progress) if batch else Batch(progress)
            self._promise = promise

        active = now - self._sampled_at < HEARTBEAT
        self._pause = (0.0 if records else BACKLOG_PAUSE) if backlog else BUSY_PAUSE if active else IDLE_PAUSE
        if (self._source.watcher.trouble or self._offsets.transaction_wait) and not records:
            self._pause = IDLE_PAUSE
        stopping = self._source.stopping() or self._source.partitions.stopping
        news = (clock, backlog, self._epochs.count, self._epochs.ended, stopping)
        if not batch and news == self._status[2:] and now < self._reported_at + HEARTBEAT:
            return []
        self._status, self._reported_at = Status(self._intake.name, self._status.serial + 1, *news), now
        self._source.partitions.post([self._status])
        return [Poll(self._status, batch, letters)]

    def next_awake(self) -> datetime:
        now = time.time()
        # On a common grid, the partitions' batches travel together and the shards pay their fixed cost once.
        soonest = (now // self._pause + 1) * self._pause if self._pause else now
        awake = max(soonest, self._epochs.sleep_until(now))
        return datetime.fromtimestamp(now if self._status.stopping else awake, UTC)

    def snapshot(self) -> Sealed:
        self._epochs.end(time.time())
        self._offsets.snapshot = self._offsets.position
        return seal(self._cursor.state() | {"clock": asdict(self._intake.clock), "history_until": self._history_until})

    def close(self) -> None:
        self._cursor.close()

    def _poll(self) -> Records:
        if self._intake.topic in self._source.watcher.deleted:  # a new one of its name must not be read from here
            return NO_RECORDS
        try:
            try:
                records = self._cursor.poll(self._intake.limit, self._source.watcher.topic_ids[self._intake.topic])
            except OffsetExpired as error:
                records = self._skip(error)
        except KafkaError as error:
            die(error)
        if self._cursor.position != self._offsets.position:
            self._offsets.position, self._offsets.level_at = self._cursor.position, time.monotonic()
        return records

    def _skip(self, error: OffsetExpired) -> Records:
        if not self._source.settings.skip_expired:
            die(f"{error}. Run with --skip-expired to keep the state and go on from the oldest record")
        self._source.watcher.identify(self._intake.topic)
        asked, first = time.monotonic(), self._cursor.rewind()
        self._offsets.end = self._source.client.high_watermark(self._intake.topic, self._intake.partition), asked
        log.error("%s. Going on from offset %d, as --skip-expired asks", error, first)
        self._source.stats.reject("expired_offset", max(1, first - self._offsets.position))  # unknown, if it was cut
        return NO_RECORDS

    def _has_more(self) -> bool:
        """Whether the other partitions should wait for records of this one. A transaction may stay open for ever."""
        limit = self._source.settings.kafka.max_transaction_wait
        waited_out = self._offsets.transaction_wait > limit
        if waited_out and not self._waited_out:
            log.error(
                "a transaction has held back topic %r partition %d for kafka.max_transaction_wait = %g s. Going on "
                "without it: its series may seem silent, and its samples may come too late",
                *(self._intake.topic, self._intake.partition, limit),
            )
        self._waited_out = waited_out
        return self._offsets.lag > 0 and not waited_out

    def _take(self, records: Records, now: float) -> tuple[Batch, list[Message]]:
        decoded = self._intake.decode(records)
        if self._history_until is not None:
            count, decoded = len(decoded.samples), within(decoded, nextafter(self._history_until, inf))
            self._source.stats.count("before_hand_over", count - len(decoded.samples))
        if decoded.samples:
            self._sampled_at = now
        topic = self._source.settings.dead_letter_topic
        letters = self._intake.dead_letters(topic, records, decoded.rejects) if topic else []
        return self._intake.batch(records, decoded), letters

    def _borrowed_time(self) -> float:
        """What an idle partition can promise: it has nothing older than what the others had `idle_after` ago.

        When no partition moves, time goes on by the wall clock, just far enough to release every pending sample.
        """
        settings = self._source.settings
        moment = self._offsets.end[1] - settings.idle_after
        if moment < self._sampled_at or self._has_more():
            return -inf
        newest, standstill = self._source.partitions.newest_at(moment)
        return newest + min(standstill, settings.lateness + FLUSH_BEYOND) if newest > -inf else -inf
