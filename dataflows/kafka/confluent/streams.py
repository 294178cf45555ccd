"""The reader and writer on confluent-kafka."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from confluent_kafka import (
    Consumer,
    KafkaException,
    Message,
    Producer,
    TopicPartition,
)
from confluent_kafka import KafkaError as Code

from ....operators.data.samples import Records
from ..client import NO_RECORDS, Client, DeliveryFailed, Headers, KafkaError, Reader, Writer

Factory = Callable[[type, dict[str, Any]], Any]  # Makes a consumer or producer with these further settings.

_READER = {
    "group.id": "hurstwatch",  # Required, though a reader neither joins it nor commits to it.
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "auto.offset.reset": "error",
    "isolation.level": "read_committed",
    "enable.partition.eof": True,  # The end-of-partition event carries the position past transaction markers.
    "check.crcs": True,
    "queued.min.messages": 50_000,
    "queued.max.messages.kbytes": 4096,
    "fetch.queue.backoff.ms": 10,  # The default idles for a second whenever the prefetch queue has been full.
    "fetch.error.backoff.ms": 100,
}
_WRITER = {
    "enable.idempotence": True,
    "acks": "all",
    "partitioner": "murmur2_random",  # As in Java and kafka-python.
    "queue.buffering.max.kbytes": 32_768,
    "delivery.report.only.error": True,
}
STALE_LEADER = {Code.FENCED_LEADER_EPOCH, Code.UNKNOWN_LEADER_EPOCH, Code._UNKNOWN_BROKER}
PASSING = STALE_LEADER | {
    Code._ALL_BROKERS_DOWN,
    Code._NOENT,  # No leader yet.
    Code._RESOLVE,
    Code._TIMED_OUT,
    Code._TIMED_OUT_QUEUE,
    Code._TRANSPORT,
    Code._WAIT_COORD,
    Code.BROKER_NOT_AVAILABLE,
    Code.COORDINATOR_LOAD_IN_PROGRESS,
    Code.COORDINATOR_NOT_AVAILABLE,
    Code.KAFKA_STORAGE_ERROR,
    Code.LEADER_NOT_AVAILABLE,
    Code.NETWORK_EXCEPTION,
    Code.NOT_CONTROLLER,
    Code.NOT_COORDINATOR,
    Code.NOT_LEADER_FOR_PARTITION,
    Code.OFFSET_NOT_AVAILABLE,
    Code.REPLICA_NOT_AVAILABLE,
    Code.REQUEST_TIMED_OUT,
    Code.UNKNOWN_TOPIC_OR_PART,
}
GONE = {Code.UNKNOWN_TOPIC_OR_PART, Code.UNKNOWN_TOPIC_ID, Code._UNKNOWN_TOPIC, Code._UNKNOWN_PARTITION}
_MAX_POLL = 1_000_000  # The most that `consume` accepts.
_WAIT_SECONDS = 0.05


class ConfluentReader(Reader):
    def __init__(self, client: Client, make: Factory, topic: str, partition: int, offset: int) -> None:
        self.position = offset
        self._client, self._topic, self._partition = client, topic, partition
        self._failure: Code | None = None
        self._consumer = make(Consumer, _READER)
        self._consumer.assign([TopicPartition(topic, partition, offset)])

    def poll(self, limit: int) -> Records:
        if self._failure is not None:
            raise self._explain(self._failure)
        messages = self._consumer.consume(min(limit, _MAX_POLL), 0)
        if any(map(Message.error, messages)):
            messages = self._without_events(messages)
        if not messages:
            return NO_RECORDS
        self.position = max(self.position, messages[-1].offset() + 1)
        return Records(
            values=list(map(Message.value, messages)),
            key=lambda index: messages[index].key(),
            time=lambda index: _seconds(messages[index].timestamp()[1]),
            offset=lambda index: messages[index].offset(),
        )

    def close(self) -> None:
        with suppress(RuntimeError):  # Closed before.
            self._consumer.close()

    def _without_events(self, messages: list[Any]) -> list[Any]:
        """The records before the first failure, which the next poll raises."""
        records = []
        for message in messages:
            event = message.error()
            if event is None:
                records.append(message)
            elif event.code() == Code._PARTITION_EOF:
                self.position = max(self.position, message.offset())
            elif event.code() not in PASSING | GONE | {Code.GROUP_AUTHORIZATION_FAILED}:
                self._failure = event
                break
        return records

    def _explain(self, event: Code) -> KafkaError:
        if event.code() in (Code._AUTO_OFFSET_RESET, Code.OFFSET_OUT_OF_RANGE):
            return self._client.expired(self._topic, self._partition, self.position)
        return self._client.unreadable(self._topic, self._partition, self.position, event.str())


def _seconds(milliseconds: int) -> float | None:
    return milliseconds / 1000 if milliseconds >= 0 else None


class ConfluentWriter(Writer):
    def __init__(self, client: Client, make: Factory) -> None:
        self._client = client
        self._failures: list[DeliveryFailed] = []
        failures = self._failures  # The callback must not hold the writer, or the producer is never freed.

        def on_delivery(error: Code | None, message: Message) -> None:
            if error is not None and not failures:
                failures.append(client.undelivered(str(message.topic()), error.str()))

        timeout = {"delivery.timeout.ms": round(1000 * client.connection.delivery_timeout)}
        self._producer = make(Producer, _WRITER | timeout | {"on_delivery": on_delivery})
        self._topic = ""

    def send(
        self,
        topic: str,
        key: bytes | None,
        value: bytes | None,
        headers: Headers | None = None,
        partition: int | None = None,
    ) -> None:
        self._topic = topic
        while not self._failures:
            try:
                self._producer.produce(
                    topic, value, key, -1 if partition is None else partition, headers=list(headers or ())
                )
                return
            except BufferError:
                self._serve(_WAIT_SECONDS)
            except KafkaException as error:
                self._failures.append(self._client.undelivered(topic, error.args[0].str()))
        raise self._failures[0]

    def poll(self) -> None:
        self._serve(0)

    def flush(self) -> None:
        while self._serve(_WAIT_SECONDS, self._producer.flush):
            pass

    def close(self) -> None:
        with suppress(KafkaException):
            self._producer.purge()
            self._producer.flush(0)

    def _serve(self, seconds: float, call: Any = None) -> int:
        """Run the producer's callbacks through `poll` or `flush`, and raise the first failure."""
        count = 0
        try:
            count = (call or self._producer.poll)(seconds)
        except KafkaException as error:  # A fatal error, after which the producer writes nothing.
            self._failures.append(self._client.undelivered(self._topic, error.args[0].str()))
        if self._failures:
            raise self._failures[0]
        return count
