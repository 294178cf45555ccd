"""The slow requests about the input, on a thread of their own: end offsets, commits and added partitions."""

import logging
import threading
import time
from dataclasses import dataclass
from math import inf

from ..kafka.client import Client, KafkaError
from ..logs import Reminders

PROBE_INTERVAL = 1.0
PARTITIONS_INTERVAL = 10.0
STUCK_AFTER = 15.0  # seconds with records waiting and none read

log = logging.getLogger("hurstwatch")


@dataclass
class Offsets:
    """One partition's offsets. Each is the next to read."""

    position: int
    end: tuple[int, float]  # the high watermark, and the monotonic time just before it was asked for
    level_at: float = -inf  # when the reader last moved, had nothing to read, or was paused on purpose
    transaction: tuple[int, float] | None = None  # where an open one stops readers, and since when that is known
    snapshot: int | None = None
    checkpointed: int | None = None
    committed: int | None = None

    @property
    def lag(self) -> int:
        return max(0, self.end[0] - self.position)

    @property
    def transaction_wait(self) -> float:
        """For how many seconds the reader has stood before an open transaction."""
        transaction = self.transaction
        return time.monotonic() - transaction[1] if transaction and transaction[0] <= self.position else 0.0


class Watcher:
    def __init__(self, client: Client, group: str, layout: dict[str, list[int]]) -> None:
        self.offsets: dict[tuple[str, int], Offsets] = {}
        self.unread: list[tuple[str, int]] = []
        self.trouble: str | None = None
        self._client, self._group, self._layout = client, group, layout
        self.topic_ids = {topic: client.topic_id(topic) for topic in layout}
        self.deleted: set[str] = set()
        self._listed_at = time.monotonic()
        self._reminders = Reminders()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="input-watcher", daemon=True)
        self._thread.start()

    def identify(self, topic: str) -> None:
        if found := self._client.topic_id(topic):
            self.topic_ids[topic] = found
            self.deleted.discard(topic)
        elif self.topic_ids[topic]:
            self.deleted.add(topic)

    def stuck(self) -> str | None:
        """Why a partition with records waiting gives none, if there is one."""
        for (topic, partition), offsets in list(self.offsets.items()):
            if offsets.lag and time.monotonic() - offsets.level_at > STUCK_AFTER:
                cause = "an open transaction holds them back" if offsets.transaction_wait else "none is being read"
                return f"topic {topic!r} partition {partition} has {offsets.lag} records waiting, and {cause}"
        return None

    def close(self) -> None:
        """Stop after a clean end of the flow, whose last snapshots are then stored."""
        self._closed.set()
        self._thread.join()
        for offsets in self.offsets.values():
            offsets.checkpointed = offsets.snapshot
        self._commit()

    def _watch(self) -> None:
        started = time.monotonic()
        while not self._closed.wait(PROBE_INTERVAL):
            try:
                self._probe()
            except KafkaError as error:
                self.trouble = str(error)
                self._reminders.log("broker", logging.WARNING, f"{error}; waiting for it")
                continue
            if self.trouble:
                log.info("Kafka answers again")
                self.trouble = None
            self._commit()
            if time.monotonic() - started > STUCK_AFTER and (stuck := self.stuck()):
                self._reminders.log("stuck", logging.WARNING, stuck)

    def _probe(self) -> None:
        for topic in self._layout:
            self.identify(topic)
        for (topic, partition), offsets in list(self.offsets.items()):
            asked = time.monotonic()
            offsets.end = self._client.high_watermark(topic, partition), asked
            if offsets.lag and offsets.level_at < asked - PROBE_INTERVAL:
                self._look_for_transaction(topic, partition, offsets)
            else:
                offsets.transaction = None
        if time.monotonic() - self._listed_at >= PARTITIONS_INTERVAL:
            self._listed_at = time.monotonic()
            self.unread = [
                (topic, partition)
                for topic, known in self._layout.items()
                for partition in self._client.partitions(topic)
                if partition not in known
            ]

    def _look_for_transaction(self, topic: str, partition: int, offsets: Offsets) -> None:
        _, stable = self._client.offsets(topic, partition)
        if stable >= offsets.end[0]:
            offsets.transaction = None
        elif not offsets.transaction or offsets.transaction[0] != stable:
            offsets.transaction = stable, time.monotonic()

    def _commit(self) -> None:
        due = {
            place: offsets.checkpointed
            for place, offsets in list(self.offsets.items())
            if offsets.checkpointed is not None and offsets.checkpointed != offsets.committed
        }
        try:
            self._client.commit(self._group, due)
        except KafkaError as error:
            self._reminders.log("commit", logging.WARNING, f"{error}; only lag tools depend on this")
            return
        for place, offset in due.items():
            self.offsets[place].committed = offset
