"""The slow requests about the input, on a thread of their own: end offsets, commits and added partitions."""

import logging
import threading
import time
from dataclasses import dataclass

from ..kafka.client import Client, KafkaError
from ..logs import Reminders

PROBE_INTERVAL = 1.0
PARTITIONS_INTERVAL = 10.0

log = logging.getLogger("hurstwatch")


@dataclass
class Offsets:
    """One partition's offsets. Each is the next to read."""

    position: int
    end: tuple[int, float]  # the broker's, and the monotonic time just before it was asked
    snapshot: int | None = None
    checkpointed: int | None = None
    committed: int | None = None

    @property
    def lag(self) -> int:
        return max(0, self.end[0] - self.position)


class Watcher:
    def __init__(self, client: Client, group: str, layout: dict[str, list[int]]) -> None:
        self.offsets: dict[tuple[str, int], Offsets] = {}
        self.unread: list[tuple[str, int]] = []
        self.trouble: str | None = None
        self._client, self._group, self._layout = client, group, layout
        self._listed_at = time.monotonic()
        self._reminders = Reminders()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="input-watcher", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop after a clean end of the flow, whose last snapshots are then stored."""
        self._closed.set()
        self._thread.join()
        for offsets in self.offsets.values():
            offsets.checkpointed = offsets.snapshot
        self._commit()

    def _watch(self) -> None:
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

    def _probe(self) -> None:
        for (topic, partition), offsets in list(self.offsets.items()):
            asked = time.monotonic()
            offsets.end = self._client.offsets(topic, partition)[1], asked
        if time.monotonic() - self._listed_at >= PARTITIONS_INTERVAL:
            self._listed_at = time.monotonic()
            self.unread = [
                (topic, partition)
                for topic, known in self._layout.items()
                for partition in self._client.partitions(topic)
                if partition not in known
            ]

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
