"""Follows the topic and hands what changes to the senders.

The topic is the only state: a start reads all of it to learn what is open. The group's offsets mark how far every
Alertmanager had been told, and so which resolutions are still owed.
"""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence

from pydantic import ValidationError

from ...errors import HurstwatchError
from ...operators.data.samples import Records
from ..kafka.client import Client, KafkaError, Reader, Unreachable
from .alarms import AlarmEvent, OpenAlarms, Subject
from .alertmanager import TIMEOUT_SECONDS
from .backlog import Backlog, JobOffsets
from .sender import Sender

POLL_RECORDS = 5000
IDLE_SECONDS = 0.1
UPKEEP_SECONDS = 5.0
COMPLAINT_SECONDS = 10.0

log = logging.getLogger("hurstwatch")


class Relay:
    def __init__(
        self, client: Client, topic: str, group: str, senders: Sequence[Sender], job: JobOffsets | None = None
    ) -> None:
        self.alarms, self.senders = OpenAlarms(), senders
        self.backlog = Backlog(job)
        self.open_count = self.skipped = 0
        self.kafka_up = True
        self._client, self._topic, self._group = client, topic, group
        self._readers: dict[int, Reader] = {}
        self._told: dict[int, int] = {}  # The offset before which Alertmanager has heard everything.
        self._news: dict[Subject, AlarmEvent] = {}
        self._commit_failed = False
        self._complain_at = -math.inf

    def run(self, stopping: Callable[[], bool]) -> None:
        try:
            if self._catch_up(stopping):
                self._follow(stopping)
        finally:
            for reader in self._readers.values():
                reader.close()

    def _catch_up(self, stopping: Callable[[], bool]) -> bool:
        """Send nothing until the end of the topic, or alarms that are long over would page."""
        ends = {}
        for partition in self._client.partitions(self._topic):
            first, ends[partition] = self._client.offsets(self._topic, partition)
            told = self._client.committed(self._group, self._topic, partition)
            if told is not None and told < first:
                log.error("%d events of %s partition %d expired unread", first - told, self._topic, partition)
            if told is None:  # What was resolved before the very first start is owed to nobody.
                self._client.commit(self._group, {(self._topic, partition): (told := ends[partition])})
            self._told[partition] = told
            self._readers[partition] = self._client.reader(self._topic, partition, first)
        while any(self._readers[partition].position < end for partition, end in ends.items()):
            if stopping():
                return False
            if not self._read():
                time.sleep(IDLE_SECONDS)
        firing = self.alarms.firing()
        for event in sorted(firing, key=lambda event: event.written_at or 0):
            self._note(event)
        self._told.clear()
        self.open_count = len(firing)
        log.info("following %s, with %d open alarms", self._topic, len(firing))
        return True

    def _follow(self, stopping: Callable[[], bool]) -> None:
        self._hand_over()
        for sender in self.senders:
            sender.start()
        upkeep_at = time.monotonic() + UPKEEP_SECONDS
        while not stopping():
            if self._read():
                self._hand_over()
            elif self.backlog.is_over():
                self._release()
            else:
                time.sleep(IDLE_SECONDS)
            if time.monotonic() > upkeep_at:
                self._upkeep()
                upkeep_at = time.monotonic() + UPKEEP_SECONDS
        for sender in self.senders:
            sender.stop()
        for sender in self.senders:
            sender.join(TIMEOUT_SECONDS)
        if self.kafka_up:
            self._commit()

    def _release(self) -> None:
        """The job may have resolved more on its way to the present."""
        ends = self._ends() if self.kafka_up else {}
        if any(self._readers[partition].position < end for partition, end in ends.items()):
            return
        log.info("the job has caught up, and %d events of the past are still open", len(self.backlog))
        self._news |= {event.subject: event for event in self.backlog.release()}
        self._hand_over()

    def _ends(self) -> dict[int, int]:
        try:
            return {partition: self._client.offsets(self._topic, partition)[1] for partition in self._readers}
        except Unreachable:
            return {}

    def _read(self) -> bool:
        busy = False
        for partition, reader in self._readers.items():
            records = reader.poll(POLL_RECORDS)
            busy = busy or len(records) > 0
            for index in range(len(records)):
                for event in self._changes(records, index, partition):
                    if records.offset(index) >= self._told.get(partition, 0):
                        self._note(event)
        return busy

    def _changes(self, records: Records, index: int, partition: int) -> Iterator[AlarmEvent]:
        value = records.values[index]
        if not value:
            yield from self.alarms.clear((records.key(index) or b"").decode(errors="replace"))
            return
        try:
            event = AlarmEvent.model_validate_json(value)
            change = self.alarms.apply(event.model_copy(update={"written_at": records.time(index)}))
        except ValidationError as error:
            self._skip(f"{self._topic} partition {partition} offset {records.offset(index)}", error)
        else:
            if change is not None:
                yield change

    def _note(self, event: AlarmEvent) -> None:
        if self.backlog.holds(event):
            return
        before = self._news.get(event.subject)
        if before is not None and (before.state, event.state) == ("firing", "resolved"):
            log.warning("alarm %s on %s was over before it could page", before.id, before.series)
        self._news[event.subject] = event

    def _skip(self, where: str, error: ValidationError) -> None:
        self.skipped += 1
        if time.monotonic() > self._complain_at:
            self._complain_at = time.monotonic() + COMPLAINT_SECONDS
            problem = error.errors()[0]
            cause = ": ".join([*map(str, problem["loc"][:1]), problem["msg"]])
            log.warning("skipped %s, which is no alarm event (%s); %d so far", where, cause, self.skipped)

    def _hand_over(self) -> None:
        for sender in self.senders:
            sender.tell(self._news.values())
        self._news = {}

    def _upkeep(self) -> None:
        if not all(sender.is_alive() for sender in self.senders):
            raise HurstwatchError("a thread that posts to Alertmanager has failed")
        self.open_count = len(self.alarms.firing())
        try:
            for partition in set(self._client.partitions(self._topic)) - self._readers.keys():
                self._readers[partition] = self._client.reader(self._topic, partition, 0)
        except Unreachable as error:
            if self.kafka_up:
                log.error("%s; the open alarms keep firing", error)
            self.kafka_up = False
            return
        if not self.kafka_up:
            log.info("Kafka answers again")
        self.kafka_up = True
        self._commit()

    def _commit(self) -> None:
        if any(sender.unsent for sender in self.senders):
            return
        try:
            positions = {(self._topic, partition): reader.position for partition, reader in self._readers.items()}
            self._client.commit(self._group, positions)
            self._commit_failed = False
        except KafkaError as error:
            if not self._commit_failed:
                log.warning("%s", error)
            self._commit_failed = True
